import { NalBitReader } from '../nal/nal-bit-reader.js';
import { hasRecoveryPoint } from '../nal/recovery-point.js';
import type { Picture } from '../nal/syntax.js';
import { MAX_PPS_ID } from './pps.js';
import { MAX_SPS_ID } from './sps.js';
import { typeOf, UnitType } from './unit-types.js';

const I_SLICE = 2;
const SI_SLICE = 4;

/** The first fields of a slice header (H.264, 7.3.3), and a reader that stands after them. */
export interface SliceStart {
  readonly intra: boolean;
  readonly ppsId: number;
  readonly reader: NalBitReader;
}

/** The key of a PPS among all parameter sets. That of an SPS is its id. */
export function ppsKey(id: number): number {
  return MAX_SPS_ID + 1 + id;
}

export function readSliceStart(unit: Buffer): SliceStart {
  const reader = new NalBitReader(unit, 1);
  reader.unsigned();
  const type = reader.unsigned(9) % 5;
  const ppsId = reader.unsigned(MAX_PPS_ID);
  return { intra: type === I_SLICE || type === SI_SLICE, ppsId, reader };
}

/** What the headers of an access unit say. Undefined if it has no sound slice header. */
export function readPicture(units: readonly Buffer[]): Picture | undefined {
  const first = units.find(hasSliceHeader);
  if (!first) return undefined;
  const { intra, ppsId, reader } = readSliceStart(first);
  if (reader.failed) return undefined;

  let entry: Picture['entry'];
  if (typeOf(first) === UnitType.idr) entry = 'closed';
  else if (units.some(recovers)) entry = 'open';
  else if (intra && units.filter(hasSliceHeader).every((unit) => readSliceStart(unit).intra)) {
    entry = 'intra';
  }
  return { parameterSet: ppsKey(ppsId), entry };
}

function hasSliceHeader(unit: Buffer): boolean {
  const type = typeOf(unit);
  return type === UnitType.slice || type === UnitType.idr || type === UnitType.partitionA;
}

function recovers(unit: Buffer): boolean {
  return typeOf(unit) === UnitType.sei && hasRecoveryPoint(unit, 1);
}
