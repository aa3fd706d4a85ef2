import type { VideoFormat } from '../../../core/format.js';
import { box, u16, u8 } from '../../mp4/box.js';
import { visualSampleEntry } from '../../mp4/sample-entry.js';
import type { Mp4Packing, StoredFormat } from '../codec.js';
import { joinUnits, PREFIX_BYTES, splitAnnexB } from '../nal/framing.js';
import { readParameterSets } from '../nal/parameter-set-store.js';
import { readSizedUnits, storedVideo } from '../nal/stored-format.js';
import { PLAIN_PROFILES, type Sps } from './sps.js';
import { h264Syntax, type H264ParameterSet } from './syntax.js';

/** What the count fields of `avcC` can say. */
const MAX_LISTED = { sps: 31, pps: 255 };

/** `avc1` with its `avcC` (ISO/IEC 14496-15, 5.3.3.1). Undefined without an SPS and a PPS. */
export function h264Packing(format: VideoFormat): Mp4Packing | undefined {
  const sets = readParameterSets(h264Syntax, format.parameterSets ?? []) as H264ParameterSet[];
  const spsList = sets.filter((set) => set.sequence).slice(0, MAX_LISTED.sps);
  const ppsList = sets.filter((set) => set.pps).slice(0, MAX_LISTED.pps);
  const [first] = spsList;
  if (!first?.sequence || ppsList.length === 0) return undefined;

  const profileAndLevel = first.bytes.subarray(1, 4);
  const sized = ({ bytes }: H264ParameterSet): Buffer[] => [u16(bytes.length), bytes];
  const configuration = box(
    'avcC',
    u8(1),
    profileAndLevel,
    u8(0xfc | (PREFIX_BYTES - 1), 0xe0 | spsList.length),
    ...spsList.flatMap(sized),
    u8(ppsList.length),
    ...ppsList.flatMap(sized),
    samplingTail(first.sequence),
  );
  return {
    sampleEntry: visualSampleEntry('avc1', first.sequence, format, configuration),
    codecString: `avc1.${profileAndLevel.toString('hex')}`,
    ...(format.framing === 'annex-b' && { toSample: (data) => joinUnits(splitAnnexB(data)) }),
  };
}

function samplingTail({ profile, chromaFormat, lumaBits, chromaBits }: Sps): Buffer {
  if (PLAIN_PROFILES.includes(profile)) return u8();
  return u8(0xfc | chromaFormat, 0xf8 | (lumaBits - 8), 0xf8 | (chromaBits - 8), 0);
}

/** Reads the content of `avcC`. */
export function readConfiguration(
  record: Buffer | undefined,
  clockRate: number,
): StoredFormat | undefined {
  if (!record || record.length < 6) return undefined;
  const sets: Buffer[] = [];
  const at = readSizedUnits(record, 6, record.readUInt8(5) & MAX_LISTED.sps, sets);
  readSizedUnits(record, at + 1, record[at] ?? 0, sets);
  return storedVideo(h264Syntax, sets, (record.readUInt8(4) & 3) + 1, clockRate);
}
