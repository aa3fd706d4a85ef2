import type { RtpFormat } from '../../../core/format.js';
import { BitReader } from '../bit-reader.js';

const MAX_FIELD_BITS = 32;
const LENGTH_BYTES = 2;

/** The widths in bits of the fields of an AU header (RFC 3640, 3.2.1.1). */
export interface HeaderLayout {
  readonly size: number;
  readonly index: number;
  readonly indexDelta: number;
  readonly ctsDelta?: number;
  readonly dtsDelta?: number;
  /** The random access flag and the stream state. */
  readonly flags?: number;
  readonly auxiliarySize?: number;
}

/** AAC-hbr, AAC-lbr, and what cameras make of the first. */
export const USUAL_LAYOUTS: readonly [HeaderLayout, ...HeaderLayout[]] = [
  { size: 13, index: 3, indexDelta: 3 },
  { size: 6, index: 2, indexDelta: 2 },
  { size: 13, index: 0, indexDelta: 0 },
  { size: 16, index: 0, indexDelta: 0 },
];

/** What the headers at the start of a payload say. */
export interface HeaderSection {
  readonly sizes: readonly number[];
  /** Where the first unit begins. */
  readonly start: number;
  /** The payload's bytes beyond the stated sizes; negative if it has too few. */
  readonly spare: number;
}

/** The layout that an fmtp line states, if it has a usable `sizelength`. */
export function declaredLayout(fmtp: RtpFormat['fmtp']): HeaderLayout | undefined {
  const width = (key: string): number => {
    const bits = Number(fmtp[key]);
    return Number.isInteger(bits) && bits > 0 && bits <= MAX_FIELD_BITS ? bits : 0;
  };
  if (width('sizelength') === 0) return undefined;
  return {
    size: width('sizelength'),
    index: width('indexlength'),
    indexDelta: width('indexdeltalength'),
    ctsDelta: width('ctsdeltalength'),
    dtsDelta: width('dtsdeltalength'),
    flags: Math.min(1, width('randomaccessindication')) + width('streamstateindication'),
    auxiliarySize: width('auxiliarydatasizelength'),
  };
}

/** Undefined if the headers do not fit the layout. */
export function readHeaderSection(
  payload: Buffer,
  layout: HeaderLayout,
): HeaderSection | undefined {
  const headerBits = payload.length > LENGTH_BYTES ? payload.readUInt16BE(0) : 0;
  const reader = new BitReader(payload, LENGTH_BYTES);
  const bitsAfter = reader.bitsLeft - headerBits;
  if (headerBits === 0 || bitsAfter < 0) return undefined;

  const sizes: number[] = [];
  let total = 0;
  while (reader.bitsLeft > bitsAfter && !reader.failed) {
    const size = reader.bits(layout.size);
    // Cameras count frames in the index, and none interleaves them.
    reader.bits(sizes.length === 0 ? layout.index : layout.indexDelta);
    if (layout.ctsDelta && reader.flag()) reader.bits(layout.ctsDelta);
    if (layout.dtsDelta && reader.flag()) reader.bits(layout.dtsDelta);
    reader.bits(layout.flags ?? 0);
    sizes.push(size);
    total += size;
  }
  if (reader.bitsLeft !== bitsAfter) return undefined;
  reader.align();
  const auxiliaryBits = reader.bits(layout.auxiliarySize ?? 0);
  const start = payload.length - Math.floor((reader.bitsLeft - auxiliaryBits) / 8);
  if (reader.failed || start > payload.length) return undefined;
  return { sizes, start, spare: payload.length - start - total };
}
