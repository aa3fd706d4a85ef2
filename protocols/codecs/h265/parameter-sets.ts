import { NalBitReader } from '../nal/nal-bit-reader.js';
import type { ParameterSet } from '../nal/syntax.js';
import { MAX_SPS_ID, parseSps, type Sps } from './sps.js';
import { HEADER_BYTES, typeOf, UnitType } from './unit-types.js';

export const MAX_PPS_ID = 63;
const FIRST_SPS_KEY = 16;
const FIRST_PPS_KEY = 32;
/** The header, four bytes of fields, and the general profile, tier and level. */
const MIN_VPS_BYTES = 18;

/** What a picture parameter set says about slice headers (H.265, 7.3.2.3). */
export interface Pps {
  readonly hasOutputFlag: boolean;
  readonly extraSliceBits: number;
}

/** A parameter set with the fields that only H.265 has. */
export interface H265ParameterSet extends ParameterSet {
  readonly sequence?: Sps;
  readonly pps?: Pps;
}

export function ppsKey(id: number): number {
  return FIRST_PPS_KEY + id;
}

function readPps(bytes: Buffer): H265ParameterSet | undefined {
  const reader = new NalBitReader(bytes, HEADER_BYTES);
  const key = ppsKey(reader.unsigned(MAX_PPS_ID));
  const parent = FIRST_SPS_KEY + reader.unsigned(MAX_SPS_ID);
  reader.flag();
  const pps = { hasOutputFlag: reader.flag(), extraSliceBits: reader.bits(3) };
  // These are read only to notice a set that is cut off or out of range.
  reader.bits(2);
  for (const max of [14, 14, 148]) reader.unsigned(max);
  return reader.failed ? undefined : { bytes, key, parent, pps };
}

/** Undefined if the unit is corrupt, or belongs to a layer above the base. */
export function readParameterSet(bytes: Buffer): H265ParameterSet | undefined {
  if (bytes.length <= HEADER_BYTES || bytes.readUInt16BE(0) & 0x81f8) return undefined;
  const type = typeOf(bytes);
  if (type === UnitType.pps) return readPps(bytes);
  if (type === UnitType.vps) {
    return bytes.length < MIN_VPS_BYTES ? undefined : { bytes, key: bytes.readUInt8(2) >> 4 };
  }
  const sequence = type === UnitType.sps ? parseSps(bytes) : undefined;
  return sequence && { bytes, key: FIRST_SPS_KEY + sequence.id, parent: sequence.vpsId, sequence };
}
