import { NalBitReader } from '../nal/nal-bit-reader.js';
import type { Picture } from '../nal/syntax.js';
import { MAX_PPS_ID } from './pps.js';
import { MAX_SPS_ID } from './sps.js';
import { typeOf, UnitType } from './unit-types.js';

const I_SLICE = 2;
const SI_SLICE = 4;
const RECOVERY_POINT = 6;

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
  else if (units.some(hasRecoveryPoint)) entry = 'open';
  else if (intra && units.filter(hasSliceHeader).every((unit) => readSliceStart(unit).intra)) {
    entry = 'intra';
  }
  return { parameterSet: ppsKey(ppsId), entry };
}

function hasSliceHeader(unit: Buffer): boolean {
  const type = typeOf(unit);
  return type === UnitType.slice || type === UnitType.idr || type === UnitType.partitionA;
}

/** H.264, 7.3.2.3 and D.2.8. */
function hasRecoveryPoint(unit: Buffer): boolean {
  if (typeOf(unit) !== UnitType.sei) return false;
  const reader = new NalBitReader(unit, 1);
  while (reader.bitsLeft > 16) {
    const type = readSeiNumber(reader);
    const size = readSeiNumber(reader);
    if (8 * size > reader.bitsLeft) return false;
    if (type === RECOVERY_POINT) return size > 0;
    // Most units have one message, and there is no need to walk through it.
    if (8 * size + 16 >= reader.bitsLeft) return false;
    reader.bits(8 * size);
  }
  return false;
}

function readSeiNumber(reader: NalBitReader): number {
  let sum = 0;
  for (let byte = 0xff; byte === 0xff; sum += byte) byte = reader.bits(8);
  return sum;
}
