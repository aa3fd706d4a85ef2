/** The NAL unit types that are named in code (H.264, table 7-1; RFC 6184, table 1). */
export const UnitType = {
  slice: 1,
  partitionA: 2,
  idr: 5,
  sei: 6,
  sps: 7,
  pps: 8,
  delimiter: 9,
  stapA: 24,
  stapB: 25,
  mtap16: 26,
  mtap24: 27,
  fuA: 28,
  fuB: 29,
} as const;

export const TYPE_BITS = 0x1f;
/** `nal_ref_idc`, which is zero if no other picture refers to the unit. */
export const REFERENCE_BITS = 0x60;

export function typeOf(unit: Buffer): number {
  return (unit[0] ?? 0) & TYPE_BITS;
}
