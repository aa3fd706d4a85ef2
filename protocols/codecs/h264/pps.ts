import { NalBitReader } from '../nal/nal-bit-reader.js';
import { MAX_SPS_ID } from './sps.js';

export const MAX_PPS_ID = 255;

/** The start of a picture parameter set (H.264, 7.3.2.2). */
export interface Pps {
  readonly id: number;
  readonly spsId: number;
  /** True if the slices of a frame also state the order of its bottom field. */
  readonly hasBottomFieldOrder: boolean;
}

/** Reads a PPS unit. Undefined if it is corrupt. */
export function parsePps(unit: Buffer): Pps | undefined {
  const reader = new NalBitReader(unit, 1);
  const id = reader.unsigned(MAX_PPS_ID);
  const spsId = reader.unsigned(MAX_SPS_ID);
  reader.flag();
  const hasBottomFieldOrder = reader.flag();
  const hasSliceGroups = reader.unsigned(7) > 0;
  if (!hasSliceGroups) {
    // These are read only to notice a set that is cut off or out of range.
    for (const max of [31, 31]) reader.unsigned(max);
    reader.bits(3);
    for (const max of [124, 52, 24]) reader.unsigned(max);
    reader.bits(3);
  }
  return reader.failed ? undefined : { id, spsId, hasBottomFieldOrder };
}
