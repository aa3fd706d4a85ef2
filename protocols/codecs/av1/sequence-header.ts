import { BitReader } from '../bit-reader.js';
import { packBits } from '../pack-bits.js';

/** What a sequence header says (AV1 specification, 5.5). */
export interface SequenceHeader {
  readonly width: number;
  readonly height: number;
  /** Every frame is then a key frame, and does not say so. */
  readonly isReduced: boolean;
  /** The four bytes with which `av1C` begins (AV1 in ISOBMFF, 2.3.3). */
  readonly record: Buffer;
}

interface Level {
  readonly level: number;
  readonly tier: number;
}

/** Returns the length of a buffer delay, or 0 if there is no decoder model. */
function skipTiming(reader: BitReader): number {
  if (!reader.flag()) return 0;
  reader.skip(64);
  if (reader.flag()) {
    let zeros = 0;
    while (zeros < 32 && !reader.flag()) zeros++;
    reader.skip(zeros % 32);
  }
  if (!reader.flag()) return 0;
  const delayBits = reader.bits(5) + 1;
  reader.skip(42);
  return delayBits;
}

/** Returns the level of the first operating point. */
function readOperatingPoints(reader: BitReader): Level {
  const delayBits = skipTiming(reader);
  const hasDisplayDelay = reader.flag();
  const readPoint = (): Level => {
    reader.skip(12);
    const level = reader.bits(5);
    const tier = level > 7 ? reader.bits(1) : 0;
    if (delayBits > 0 && reader.flag()) reader.skip(2 * delayBits + 1);
    if (hasDisplayDelay && reader.flag()) reader.skip(4);
    return { level, tier };
  };
  const others = reader.bits(5);
  const first = readPoint();
  for (let left = others; left > 0; left--) readPoint();
  return first;
}

function skipInterTools(reader: BitReader): void {
  reader.skip(4);
  const hasOrderHint = reader.flag();
  if (hasOrderHint) reader.skip(2);
  const mayBeScreenContent = reader.flag() || reader.flag();
  if (mayBeScreenContent && !reader.flag()) reader.skip(1);
  if (hasOrderHint) reader.skip(3);
}

/** Returns the seven bits that `av1C` has for depth and subsampling. */
function readColourConfig(reader: BitReader, profile: number): number {
  const isDeep = reader.bits(1);
  const isTwelveBit = profile === 2 && isDeep ? reader.bits(1) : 0;
  const depth = (isDeep << 6) | (isTwelveBit << 5);
  const isMonochrome = profile !== 1 && reader.flag();
  const isSrgb = reader.flag() && reader.bits(24) === 0x010d00;
  if (isMonochrome) return depth | 0b11100;
  if (isSrgb) return depth;
  reader.skip(1);
  const across = isTwelveBit ? reader.bits(1) : Number(profile !== 1);
  const down = isTwelveBit && across ? reader.bits(1) : Number(profile === 0);
  return depth | (across << 3) | (down << 2) | (across && down ? reader.bits(2) : 0);
}

/** Undefined if it is cut off or of an unknown profile. */
export function readSequenceHeader(payload: Buffer): SequenceHeader | undefined {
  const reader = new BitReader(payload);
  const profile = reader.bits(3);
  reader.skip(1);
  const isReduced = reader.flag();
  const { level, tier } = isReduced
    ? { level: reader.bits(5), tier: 0 }
    : readOperatingPoints(reader);
  const widthBits = reader.bits(4) + 1;
  const heightBits = reader.bits(4) + 1;
  const width = reader.bits(widthBits) + 1;
  const height = reader.bits(heightBits) + 1;
  if (!isReduced && reader.flag()) reader.skip(7);
  reader.skip(3);
  if (!isReduced) skipInterTools(reader);
  reader.skip(3);
  const colour = readColourConfig(reader, profile);
  if (reader.failed || profile > 2) return undefined;
  const record = packBits([
    [0x81, 8],
    [profile, 3],
    [level, 5],
    [tier, 1],
    [colour, 7],
    [0, 8],
  ]);
  return { width, height, isReduced, record };
}
