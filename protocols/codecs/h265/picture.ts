import { NalBitReader } from '../nal/nal-bit-reader.js';
import { hasRecoveryPoint } from '../nal/recovery-point.js';
import type { Picture, PictureCounter } from '../nal/syntax.js';
import { MAX_PPS_ID, ppsKey, type H265ParameterSet } from './parameter-sets.js';
import { HEADER_BYTES, isIdr, isRandomAccess, typeOf, UnitType } from './unit-types.js';

const I_SLICE = 2;

/** Reads the header of a picture's first slice as far as its PPS (H.265, 7.3.6.1). */
function openSlice(unit: Buffer): { ppsId: number; reader: NalBitReader } {
  const reader = new NalBitReader(unit, HEADER_BYTES);
  reader.bits(isRandomAccess(typeOf(unit)) ? 2 : 1);
  return { ppsId: reader.unsigned(MAX_PPS_ID), reader };
}

/** What the headers of an access unit say. Undefined if it has no sound slice header. */
export function readPicture(units: readonly Buffer[]): Picture | undefined {
  const slices = units.filter((unit) => typeOf(unit) < UnitType.vps);
  const [first] = slices;
  if (!first) return undefined;
  const { ppsId, reader } = openSlice(first);
  if (reader.failed) return undefined;
  const type = typeOf(first);
  const recovers = (unit: Buffer): boolean =>
    typeOf(unit) === UnitType.prefixSei && hasRecoveryPoint(unit, HEADER_BYTES);
  let entry: Picture['entry'];
  if (isIdr(type)) entry = 'closed';
  else if (isRandomAccess(type) || units.some(recovers)) entry = 'open';
  else if (reader.unsigned() === I_SLICE) {
    // Later slices cannot be read without the sets, so a picture of several must come with them.
    const isWhole = slices.length === 1 || units.some((unit) => typeOf(unit) === UnitType.sps);
    if (isWhole) entry = 'intra';
  }
  return { parameterSet: ppsKey(ppsId), entry };
}

/** Works out the picture order count of one picture after another (H.265, 8.3.1). */
export function createPictureCounter(): PictureCounter {
  let previousLsb = 0;
  let previousMsb = 0;
  return (slice, sets) => {
    const [, { sequence }, { pps }] = sets as readonly [
      unknown,
      Required<H265ParameterSet>,
      Required<H265ParameterSet>,
    ];
    const type = typeOf(slice);
    const { reader } = openSlice(slice);
    reader.bits(pps.extraSliceBits);
    reader.unsigned();
    reader.bits((pps.hasOutputFlag ? 1 : 0) + (sequence.separatePlanes ? 2 : 0));
    const lsb = isIdr(type) ? 0 : reader.bits(sequence.orderLsbBits);
    const range = 2 ** sequence.orderLsbBits;
    let msb = previousMsb;
    if (isRandomAccess(type) && type !== UnitType.cleanRandomAccess) msb = 0;
    else if (previousLsb - lsb >= range / 2) msb += range;
    else if (lsb - previousLsb > range / 2) msb -= range;
    const isLeading = type >= UnitType.firstLeading && type <= UnitType.lastLeading;
    const isReference = isRandomAccess(type) || type % 2 === 1;
    const isBaseLayer = ((slice[1] ?? 0) & 7) === 1;
    if (isBaseLayer && isReference && !isLeading) {
      previousLsb = lsb;
      previousMsb = msb;
    }
    return { count: msb + lsb, field: false };
  };
}
