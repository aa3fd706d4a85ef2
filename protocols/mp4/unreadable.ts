import { objectTypeOf } from '../codecs/aac/mp4.js';
import { findCodecBySampleEntry } from '../codecs/table.js';

/** What stands for the codec of a track that is encrypted. */
export const ENCRYPTED = 'encrypted';

/** The names that users know, by the type of a sample entry (mp4ra.org, and QuickTime's). */
const BY_ENTRY_TYPE: readonly (readonly [RegExp, string])[] = [
  [/^(?:enc[avst]|drm[is]|aavd)$/, ENCRYPTED],
  [/^\.mp3$/, 'MP3'],
  [/^dts[a-z+-]$/, 'DTS'],
  [/^ac-3$/, 'Dolby Digital (AC-3)'],
  [/^ec-3$/, 'Dolby Digital Plus (E-AC-3)'],
  [/^mlpa$/, 'Dolby TrueHD'],
  [/^alac$/, 'Apple Lossless'],
  [/^sa(?:mr|wb)$/, 'AMR'],
  [/^(?:sowt|twos|[lif]pcm|in24|in32|fl32|fl64)$/, 'PCM'],
  [/^[au]law$/, 'G.711'],
  [/^av01$/, 'AV1'],
  [/^vp08$/, 'VP8'],
  [/^vp09$/, 'VP9'],
  [/^ap(?:c[hnso]|4[hx])$/, 'ProRes'],
  [/^(?:jpeg|mjp[ab])$/, 'MJPEG'],
  [/^[sh]263$/, 'H.263'],
  [/^(?:tx3g|text|wvtt|stpp|c608)$/, 'subtitles or chapters'],
  [/^tmcd$/, 'timecode'],
];

/** `mp4a` and `mp4v` hold many codecs, told apart by an object type (ISO/IEC 14496-1, 7.2.6.6). */
const BY_OBJECT_TYPE: readonly (readonly [readonly number[], string])[] = [
  [[0x20], 'MPEG-4 Part 2'],
  [[0x60, 0x61, 0x62, 0x63, 0x64, 0x65], 'MPEG-2'],
  [[0x69, 0x6b], 'MP3 or MP2'],
  [[0x6a], 'MPEG-1'],
  [[0x6c], 'MJPEG'],
  [[0x6d], 'PNG'],
  [[0xa5], 'Dolby Digital (AC-3)'],
  [[0xa6], 'Dolby Digital Plus (E-AC-3)'],
  [[0xa9, 0xaa, 0xab, 0xac], 'DTS'],
  [[0xdd], 'Vorbis'],
];

/** Says in a user's words what a sample entry holds that the codec table cannot read. */
export function nameUnreadable(entryType: string, esds: Buffer | undefined): string {
  const objectType = objectTypeOf(esds) ?? 0;
  const name =
    BY_ENTRY_TYPE.find(([pattern]) => pattern.test(entryType))?.[1] ??
    BY_OBJECT_TYPE.find(([types]) => types.includes(objectType))?.[1];
  if (name) return name;
  const codec = findCodecBySampleEntry(entryType);
  if (codec) return `${codec.name} with a header that cannot be read`;
  return entryType.replace(/[^\w.-]/g, '') || 'unknown';
}
