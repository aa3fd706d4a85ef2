import type { AggregateLayout, FragmentLayout, NalSyntax, UnitRole } from '../nal/syntax.js';
import { readParameterSet } from './parameter-sets.js';
import { createPictureCounter, readPicture } from './picture.js';
import { HEADER_BYTES, isRandomAccess, typeOf, typeOfByte, UnitType } from './unit-types.js';

/** H.265, table 7-1 and 7.4.2.4.4. */
function roleOfType(type: number): UnitRole {
  if (isRandomAccess(type)) return 'key-slice';
  if (type <= UnitType.lastLeading) return 'slice';
  if (type < UnitType.vps || type >= UnitType.aggregate) return 'unspecified';
  if (type <= UnitType.pps) return 'parameter-set';
  if (type === UnitType.delimiter) return 'delimiter';
  return type === UnitType.prefixSei || (type >= 41 && type <= 44) ? 'prefix' : 'suffix';
}

const ROLES = Array.from({ length: 64 }, (_, type) => roleOfType(type));

const LAYOUTS: Readonly<Record<number, AggregateLayout | FragmentLayout>> = {
  [UnitType.aggregate]: { kind: 'aggregate', start: HEADER_BYTES, gap: 0, timeBytes: 0 },
  [UnitType.fragment]: { kind: 'fragment', start: HEADER_BYTES + 1 },
};

/** A header's two bytes, with another type. */
export function retyped(header: Buffer, type: number): [number, number] {
  return [((header[0] ?? 0) & 1) | (type << 1), header[1] ?? 0];
}

/** The NAL units of H.265, and their RTP payloads (RFC 7798). */
export const h265Syntax: NalSyntax = {
  codec: 'h265',
  title: 'H.265',
  headerBytes: HEADER_BYTES,
  roleOf: (firstByte) => ROLES[typeOfByte(firstByte)] ?? 'unspecified',
  readParameterSet,
  readPicture,
  createPictureCounter,
  payloadLayouts: () => (firstByte) => LAYOUTS[typeOfByte(firstByte)],
  headerOfFragmented: (payload) => Buffer.from(retyped(payload, (payload[2] ?? 0) & 0x3f)),
  fragmentHeader: (unit) => Buffer.of(...retyped(unit, UnitType.fragment), typeOf(unit)),
  aggregateHeader: (units) =>
    Buffer.of(UnitType.aggregate << 1, Math.min(...units.map((unit) => unit[1] ?? 1))),
};
