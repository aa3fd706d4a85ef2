import { BitReader } from '../bit-reader.js';
import { packBits, type BitField } from '../pack-bits.js';
import { describeAac, readAacConfig, type AacStream } from './config.js';

/** A StreamMuxConfig of one program and one layer (ISO/IEC 14496-3, 1.7.3.1). */
export interface MuxConfig {
  readonly stream: AacStream;
  readonly unitsInElement: number;
  readonly otherBits: number;
}

/** The units of whole AudioMuxElements, or how many bytes it takes to know more. */
export type MuxElements =
  { readonly units: Buffer[]; readonly config: MuxConfig } | { readonly neededBytes: number };

/** Bits that do not begin at a byte. */
function bitsAt(data: Buffer, start: number, count: number): Buffer {
  const first = start >> 3;
  const shift = start & 7;
  if (shift === 0 && count % 8 === 0) return data.subarray(first, first + count / 8);
  const bytes = Buffer.allocUnsafe(Math.ceil(count / 8));
  for (let at = 0; at < bytes.length; at++) {
    const pair = ((data[first + at] ?? 0) << 8) | (data[first + at + 1] ?? 0);
    bytes[at] = (pair >> (8 - shift)) & (0xff00 >> Math.min(8, count - 8 * at));
  }
  return bytes;
}

function readValue(reader: BitReader): number {
  return reader.bits(8 * (reader.bits(2) + 1));
}

/** Undefined if it is corrupt. Many senders cut it off after the AudioSpecificConfig. */
export function readMuxConfig(data: Buffer, reader = new BitReader(data)): MuxConfig | undefined {
  const hasLengths = reader.flag();
  if (hasLengths && reader.flag()) return undefined;
  if (hasLengths) readValue(reader);
  reader.flag();
  const unitsInElement = reader.bits(6) + 1;
  if (reader.bits(7) !== 0) return undefined;
  const statedBits = hasLengths ? readValue(reader) : undefined;
  const start = reader.position;
  if (statedBits === undefined) readAacConfig(reader, false);
  else reader.skip(statedBits);
  if (reader.position > 8 * data.length) return undefined;
  const stream = describeAac(Buffer.from(bitsAt(data, start, reader.position - start)));
  reader.bits(11);
  let otherBits = 0;
  if (reader.flag()) {
    if (hasLengths) otherBits = readValue(reader);
    for (let more = !hasLengths; more; otherBits = 256 * otherBits + reader.bits(8)) {
      more = reader.flag();
    }
  }
  if (reader.flag()) reader.bits(8);
  return stream && { stream, unitsInElement, otherBits };
}

/** The StreamMuxConfig for one unit in each element. */
export function serializeMuxConfig({ format }: AacStream): Buffer {
  const reader = new BitReader(format.config);
  readAacConfig(reader, false);
  const source = new BitReader(format.config);
  const config = Array.from({ length: reader.position }, (): BitField => [source.bits(1), 1]);
  return packBits([[0x2000, 15], ...config, [0, 3], [0xff, 8], [0, 2]]);
}

/** The element that carries one unit. */
export function serializeElement(unit: Buffer): Buffer {
  const length = Buffer.alloc(Math.floor(unit.length / 255) + 1, 255);
  length[length.length - 1] = unit.length % 255;
  return Buffer.concat([length, unit]);
}

/** Undefined if the bytes cannot be elements. With `inBand`, each may bring a new config. */
export function readElements(
  data: Buffer,
  known: MuxConfig | undefined,
  inBand: boolean,
): MuxElements | undefined {
  const reader = new BitReader(data);
  const units = [];
  let config = known;
  do {
    if (inBand && !reader.flag()) config = readMuxConfig(data, reader);
    if (!config) return undefined;
    for (let unit = 0; unit < config.unitsInElement; unit++) {
      let bits = 0;
      for (let byte = 255; byte === 255; bits += 8 * byte) byte = reader.bits(8);
      if (reader.failed || bits > reader.bitsLeft) {
        return { neededBytes: Math.max(Math.ceil((reader.position + bits) / 8), data.length + 1) };
      }
      if (bits > 0) units.push(bitsAt(data, reader.position, bits));
      reader.skip(bits);
    }
    reader.skip(config.otherBits);
    reader.align();
  } while (reader.bitsLeft > 0);
  return { units, config };
}
