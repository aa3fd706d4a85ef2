import { NalBitReader } from '../nal/nal-bit-reader.js';
import type { Sequence } from '../nal/syntax.js';
import { HEADER_BYTES } from './unit-types.js';

export const MAX_SPS_ID = 15;
/** The longest side that any level allows (H.265, A.4.1). */
const MAX_SIDE = 16_888;
const MAX_PICTURES = 16;
const EXTENDED_SAR = 255;

/** A sequence parameter set (H.265, 7.3.2.2). */
export interface Sps extends Sequence {
  readonly id: number;
  readonly vpsId: number;
  readonly subLayers: number;
  readonly temporalIdNested: boolean;
  /** The twelve bytes of the general profile, tier and level, as `hvcC` has them too. */
  readonly profileTierLevel: Buffer;
  readonly chromaFormat: number;
  readonly separatePlanes: boolean;
  readonly lumaBits: number;
  readonly chromaBits: number;
  readonly orderLsbBits: number;
}

/** Reads an SPS unit. Undefined if it is corrupt; damage after the fields that matter is ignored. */
export function parseSps(unit: Buffer): Sps | undefined {
  const reader = new NalBitReader(unit, HEADER_BYTES);
  const vpsId = reader.bits(4);
  const subLayers = reader.bits(3) + 1;
  const temporalIdNested = reader.flag();
  const profileTierLevel = readProfileTierLevel(reader, subLayers);
  const id = reader.unsigned(MAX_SPS_ID);
  const chromaFormat = reader.unsigned(3);
  const separatePlanes = chromaFormat === 3 && reader.flag();
  let width = reader.unsigned(MAX_SIDE);
  let height = reader.unsigned(MAX_SIDE);
  if (reader.flag()) {
    // The window counts in chroma samples (table 6-1).
    width -= (chromaFormat === 1 || chromaFormat === 2 ? 2 : 1) * sumOfCodes(reader, 2);
    height -= (chromaFormat === 1 ? 2 : 1) * sumOfCodes(reader, 2);
  }
  const lumaBits = reader.unsigned(7) + 8;
  const chromaBits = reader.unsigned(7) + 8;
  const orderLsbBits = reader.unsigned(12) + 4;
  let referenceFrames = 0;
  let reorderDepth = 0;
  for (let layers = reader.flag() ? subLayers : 1; layers > 0; layers--) {
    referenceFrames = reader.unsigned(MAX_PICTURES);
    reorderDepth = reader.unsigned(MAX_PICTURES);
    reader.unsigned();
  }
  if (reader.failed || width <= 0 || height <= 0 || subLayers > 7) return undefined;
  return {
    id,
    vpsId,
    subLayers,
    temporalIdNested,
    profileTierLevel,
    orderLsbBits,
    chromaFormat,
    separatePlanes,
    lumaBits,
    chromaBits,
    width,
    height,
    referenceFrames,
    reorderDepth,
    frameRate: skipToVui(reader, orderLsbBits) ? readFrameRate(reader) : undefined,
  };
}

/** H.265, 7.3.3. */
function readProfileTierLevel(reader: NalBitReader, subLayers: number): Buffer {
  const general = Buffer.from(Array.from({ length: 12 }, () => reader.bits(8)));
  let subLayerBits = subLayers > 1 ? 2 * (9 - subLayers) : 0;
  for (let layer = 1; layer < subLayers; layer++) {
    subLayerBits += (reader.flag() ? 88 : 0) + (reader.flag() ? 8 : 0);
  }
  reader.bits(subLayerBits);
  return general;
}

function sumOfCodes(reader: NalBitReader, count: number): number {
  let sum = 0;
  for (let code = 0; code < count; code++) sum += reader.unsigned();
  return sum;
}

/** Returns whether there is a VUI. */
function skipToVui(reader: NalBitReader, orderLsbBits: number): boolean {
  sumOfCodes(reader, 6);
  const usesScalingLists = reader.flag();
  if (usesScalingLists && reader.flag()) skipScalingLists(reader);
  reader.bits(2);
  if (reader.flag()) {
    reader.bits(8);
    sumOfCodes(reader, 2);
    reader.flag();
  }
  skipReferenceSets(reader);
  if (reader.flag()) reader.bits(reader.unsigned(32) * (orderLsbBits + 1));
  reader.bits(2);
  return reader.flag();
}

/** H.265, 7.3.4. */
function skipScalingLists(reader: NalBitReader): void {
  for (let size = 0; size < 4; size++) {
    for (let matrix = 0; matrix < 6 && !reader.failed; matrix += size === 3 ? 3 : 1) {
      const entries = Math.min(64, 16 << (2 * size)) + (size > 1 ? 1 : 0);
      sumOfCodes(reader, reader.flag() ? entries : 1);
    }
  }
}

/** H.265, 7.3.7. */
function skipReferenceSets(reader: NalBitReader): void {
  let pictures = 0;
  for (let set = 0, count = reader.unsigned(64); set < count; set++) {
    if (set > 0 && reader.flag()) {
      reader.flag();
      reader.unsigned();
      const candidates = pictures + 1;
      pictures = 0;
      for (let index = 0; index < candidates; index++) {
        const isUsed = reader.flag();
        if (isUsed || reader.flag()) pictures++;
      }
    } else {
      pictures = reader.unsigned(MAX_PICTURES) + reader.unsigned(MAX_PICTURES);
      for (let index = 0; index < pictures; index++) {
        reader.unsigned();
        reader.flag();
      }
    }
  }
}

/** H.265, E.2.1. */
function readFrameRate(reader: NalBitReader): number | undefined {
  if (reader.flag() && reader.bits(8) === EXTENDED_SAR) reader.bits(32);
  if (reader.flag()) reader.flag();
  if (reader.flag()) {
    reader.bits(4);
    if (reader.flag()) reader.bits(24);
  }
  if (reader.flag()) sumOfCodes(reader, 2);
  reader.bits(3);
  if (reader.flag()) sumOfCodes(reader, 4);
  if (!reader.flag()) return undefined;
  const tick = reader.bits(32);
  const scale = reader.bits(32);
  return tick > 0 && scale > 0 && !reader.failed ? scale / tick : undefined;
}
