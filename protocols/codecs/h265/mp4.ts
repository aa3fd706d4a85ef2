import type { VideoFormat } from '../../../core/format.js';
import { box, u16, u8 } from '../../mp4/box.js';
import { visualSampleEntry } from '../../mp4/sample-entry.js';
import type { Mp4Packing, StoredFormat } from '../codec.js';
import { joinUnits, PREFIX_BYTES, splitAnnexB } from '../nal/framing.js';
import { readParameterSets } from '../nal/parameter-set-store.js';
import { readSizedUnits, storedVideo } from '../nal/stored-format.js';
import type { H265ParameterSet } from './parameter-sets.js';
import { h265Syntax } from './syntax.js';
import { typeOf, UnitType } from './unit-types.js';

const ARRAY_IS_COMPLETE = 0x80;

/** ISO/IEC 14496-15, E.3. */
function codecString(general: Buffer): string {
  const first = general.readUInt8(0);
  const flags = general.readUInt32BE(1).toString(2).padStart(32, '0');
  const constraints = [...general.subarray(5, 11)].map((byte) => byte.toString(16));
  return [
    'hvc1',
    `${['', 'A', 'B', 'C'][first >> 6] ?? ''}${first & 0x1f}`,
    parseInt(flags.split('').reverse().join(''), 2).toString(16),
    `${first & 0x20 ? 'H' : 'L'}${general.readUInt8(11)}`,
    ...constraints.slice(0, constraints.findLastIndex((byte) => byte !== '0') + 1),
  ].join('.');
}

/**
 * `hvc1` with its `hvcC` (ISO/IEC 14496-15, 8.3.3.1). Undefined without all three kinds of set.
 *
 * Key frames keep their parameter sets as well, for decoders that miss a new init segment.
 */
export function h265Packing(format: VideoFormat): Mp4Packing | undefined {
  const sets = readParameterSets(h265Syntax, format.parameterSets ?? []) as H265ParameterSet[];
  const sps = sets.find((set) => set.sequence)?.sequence;
  const arrays = [UnitType.vps, UnitType.sps, UnitType.pps].map((type) => ({
    type,
    units: sets.map(({ bytes }) => bytes).filter((unit) => typeOf(unit) === type),
  }));
  if (!sps || arrays.some(({ units }) => units.length === 0)) return undefined;
  const configuration = box(
    'hvcC',
    u8(1),
    sps.profileTierLevel,
    u16(0xf000),
    u8(0xfc, 0xfc | sps.chromaFormat, 0xf8 | (sps.lumaBits - 8), 0xf8 | (sps.chromaBits - 8)),
    u16(0),
    u8((sps.subLayers << 3) | (sps.temporalIdNested ? 4 : 0) | (PREFIX_BYTES - 1), arrays.length),
    ...arrays.flatMap(({ type, units }) => [
      u8(ARRAY_IS_COMPLETE | type),
      u16(units.length),
      ...units.flatMap((unit) => [u16(unit.length), unit]),
    ]),
  );
  return {
    sampleEntry: visualSampleEntry('hvc1', sps, format, configuration),
    codecString: codecString(sps.profileTierLevel),
    ...(format.framing === 'annex-b' && { toSample: (data) => joinUnits(splitAnnexB(data)) }),
  };
}

/** Reads the content of `hvcC`. */
export function readConfiguration(
  record: Buffer | undefined,
  clockRate: number,
): StoredFormat | undefined {
  if (!record || record.length < 23) return undefined;
  const sets: Buffer[] = [];
  for (let at = 23, left = record.readUInt8(22); left > 0 && at + 3 <= record.length; left--) {
    at = readSizedUnits(record, at + 3, Math.min(record.readUInt16BE(at + 1), 64), sets);
  }
  return storedVideo(h265Syntax, sets, (record.readUInt8(21) & 3) + 1, clockRate);
}
