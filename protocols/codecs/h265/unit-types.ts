/** The NAL unit types that are named in code (H.265, table 7-1; RFC 7798, 4.4). */
export const UnitType = {
  firstLeading: 6,
  lastLeading: 9,
  firstRandomAccess: 16,
  idrWithLeading: 19,
  idr: 20,
  cleanRandomAccess: 21,
  vps: 32,
  sps: 33,
  pps: 34,
  delimiter: 35,
  prefixSei: 39,
  aggregate: 48,
  fragment: 49,
} as const;

export const HEADER_BYTES = 2;

export function typeOfByte(firstByte: number): number {
  return (firstByte >> 1) & 0x3f;
}

export function typeOf(unit: Buffer): number {
  return typeOfByte(unit[0] ?? 0);
}

export function isRandomAccess(type: number): boolean {
  return type >= UnitType.firstRandomAccess && type <= UnitType.cleanRandomAccess;
}

export function isIdr(type: number): boolean {
  return type === UnitType.idr || type === UnitType.idrWithLeading;
}
