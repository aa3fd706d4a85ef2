import { NalBitReader } from '../nal/nal-bit-reader.js';
import type { Sequence } from '../nal/syntax.js';

export const MAX_SPS_ID = 31;
/** Above the longest side that any level allows (H.264, A.3.1). */
const MAX_MACROBLOCKS_A_SIDE = 2047;
const MAX_REFERENCE_FRAMES = 16;
const BASELINE = 66;
const EXTENDED_SAR = 255;
/** Profiles whose SPS states no chroma format or bit depth. */
export const PLAIN_PROFILES: readonly number[] = [BASELINE, 77, 88];
const HIGH_PROFILES = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135, 144];

/** How slices state their place in the order of display (H.264, 8.2.1). */
export type OrderCoding =
  | { readonly type: 0; readonly lsbBits: number }
  | {
      readonly type: 1;
      readonly deltasAreZero: boolean;
      readonly nonReferenceOffset: number;
      readonly bottomFieldOffset: number;
      readonly cycle: readonly number[];
    }
  | { readonly type: 2 };

interface Sampling {
  readonly chromaFormat: number;
  readonly separatePlanes: boolean;
  readonly lumaBits: number;
  readonly chromaBits: number;
}

/** A sequence parameter set (H.264, 7.3.2.1.1). */
export interface Sps extends Sequence, Sampling {
  readonly id: number;
  readonly profile: number;
  readonly level: number;
  readonly frameNumberBits: number;
  readonly order: OrderCoding;
  readonly framesOnly: boolean;
}

const PLAIN_SAMPLING = { chromaFormat: 1, separatePlanes: false, lumaBits: 8, chromaBits: 8 };

/** Reads an SPS unit. Undefined if it is corrupt; a broken VUI, which cameras do send, is ignored. */
export function parseSps(unit: Buffer): Sps | undefined {
  const reader = new NalBitReader(unit, 1);
  const profile = reader.bits(8);
  reader.bits(8);
  const level = reader.bits(8);
  const id = reader.unsigned(MAX_SPS_ID);
  const isHigh = HIGH_PROFILES.includes(profile);
  if (!isHigh && !PLAIN_PROFILES.includes(profile)) return undefined;
  const sampling = isHigh ? readSampling(reader) : PLAIN_SAMPLING;
  const frameNumberBits = reader.unsigned(12) + 4;
  const order = readOrderCoding(reader);
  const referenceFrames = reader.unsigned(MAX_REFERENCE_FRAMES);
  reader.flag();
  const size = readSize(reader, sampling);
  const hasVui = reader.flag();
  if (reader.failed || size.width <= 0 || size.height <= 0) return undefined;

  const vui = hasVui ? readVui(reader) : {};
  const inOrder = order.type === 2 || profile === BASELINE;
  return {
    id,
    profile,
    level,
    frameNumberBits,
    order,
    referenceFrames,
    ...sampling,
    ...size,
    frameRate: vui.frameRate,
    reorderDepth: inOrder ? 0 : vui.reorderDepth,
  };
}

function readSampling(reader: NalBitReader): Sampling {
  const chromaFormat = reader.unsigned(3);
  const separatePlanes = chromaFormat === 3 && reader.flag();
  const lumaBits = reader.unsigned(6) + 8;
  const chromaBits = reader.unsigned(6) + 8;
  reader.flag();
  const scalingLists = reader.flag() ? (chromaFormat === 3 ? 12 : 8) : 0;
  for (let list = 0; list < scalingLists; list++) {
    const entries = reader.flag() ? (list < 6 ? 16 : 64) : 0;
    for (let entry = 0, scale = 8; entry < entries && scale !== 0; entry++) {
      scale = (scale + reader.signed()) & 0xff;
    }
  }
  return { chromaFormat, separatePlanes, lumaBits, chromaBits };
}

function readOrderCoding(reader: NalBitReader): OrderCoding {
  const type = reader.unsigned(2);
  if (type === 0) return { type, lsbBits: reader.unsigned(12) + 4 };
  if (type !== 1) return { type: 2 };
  return {
    type,
    deltasAreZero: reader.flag(),
    nonReferenceOffset: reader.signed(),
    bottomFieldOffset: reader.signed(),
    cycle: Array.from({ length: reader.unsigned(255) }, () => reader.signed()),
  };
}

function readSize(
  reader: NalBitReader,
  { chromaFormat }: Sampling,
): Pick<Sps, 'width' | 'height' | 'framesOnly'> {
  const columns = reader.unsigned(MAX_MACROBLOCKS_A_SIDE) + 1;
  const rows = reader.unsigned(MAX_MACROBLOCKS_A_SIDE) + 1;
  const framesOnly = reader.flag();
  reader.bits(framesOnly ? 1 : 2);
  const fields = framesOnly ? 1 : 2;
  let width = 16 * columns;
  let height = 16 * rows * fields;
  if (reader.flag()) {
    // Cropping counts in chroma samples (equations 7-18 to 7-21).
    const across = chromaFormat === 1 || chromaFormat === 2 ? 2 : 1;
    const down = (chromaFormat === 1 ? 2 : 1) * fields;
    width -= across * (reader.unsigned() + reader.unsigned());
    height -= down * (reader.unsigned() + reader.unsigned());
  }
  if (height > 0xffff) reader.failed = true;
  return { width, height, framesOnly };
}

/** H.264, E.1.1. */
function readVui(reader: NalBitReader): Partial<Pick<Sps, 'frameRate' | 'reorderDepth'>> {
  if (reader.flag() && reader.bits(8) === EXTENDED_SAR) reader.bits(32);
  if (reader.flag()) reader.flag();
  if (reader.flag()) {
    reader.bits(4);
    if (reader.flag()) reader.bits(24);
  }
  if (reader.flag()) skipCodes(reader, 2);
  let frameRate: number | undefined;
  if (reader.flag()) {
    const tick = reader.bits(32);
    const scale = reader.bits(32);
    if (tick > 0 && scale > 0 && !reader.failed) frameRate = scale / (2 * tick);
    reader.flag();
  }
  const hasNalHrd = skipHrd(reader);
  if (skipHrd(reader) || hasNalHrd) reader.flag();
  reader.flag();
  if (!reader.flag()) return { frameRate };
  reader.flag();
  skipCodes(reader, 4);
  const depth = reader.unsigned(MAX_REFERENCE_FRAMES);
  reader.unsigned(MAX_REFERENCE_FRAMES);
  return { frameRate, reorderDepth: reader.failed ? undefined : depth };
}

/** H.264, E.1.2. Returns whether the parameters were present. */
function skipHrd(reader: NalBitReader): boolean {
  if (!reader.flag()) return false;
  const schedules = reader.unsigned(31) + 1;
  reader.bits(8);
  for (let schedule = 0; schedule < schedules; schedule++) {
    skipCodes(reader, 2);
    reader.flag();
  }
  reader.bits(20);
  return true;
}

function skipCodes(reader: NalBitReader, count: number): void {
  for (let code = 0; code < count; code++) reader.unsigned();
}
