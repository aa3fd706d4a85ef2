// What makes a frame the same frame, before and after it has passed through.
import { nalUnitsOf } from './nal-units.js';

/** The UUID of the SEI message in which a synthetic picture carries its index. */
export const INDEX_UUID = Buffer.from('millrace-picture');

const OPUS_SILENCE = Buffer.of(0xf8, 0xff, 0xfe);
/** Enough for eight channels with no spectrum. */
const MAX_AAC_SILENCE_BYTES = 32;
const SINGLE_CHANNEL = 0;
const CHANNEL_PAIR = 1;

/** Gives the identity of a frame or a sample, or undefined for padding. */
export type Identify = (data: Buffer) => string | undefined;

/** Parameter sets and delimiters may come and go, so only slices and the index count. */
function bySlices(isSlice: (header: number) => boolean): Identify {
  return (data) =>
    (nalUnitsOf(data) ?? [data])
      .filter((unit) => unit.length > 0 && (isSlice(unit[0]) || unit.includes(INDEX_UUID)))
      .map((unit) => unit.toString('latin1'))
      .join('');
}

/** True if its first channel has no bands: max_sfb is 0 (ISO/IEC 14496-3, table 4.6). */
function isAacSilence(data: Buffer): boolean {
  if (data.length < 4 || data.length > MAX_AAC_SILENCE_BYTES) return false;
  const element = data[0] >> 5;
  if (element !== SINGLE_CHANNEL && element !== CHANNEL_PAIR) return false;
  return ((data.readUInt32BE(0) >>> (element === CHANNEL_PAIR ? 6 : 7)) & 0x3f) === 0;
}

const hasTemporalDelimiter = (data: Buffer) => data[0] === 0x12 && data[1] === 0;

const byBytes = (data: Buffer) => data.toString('latin1');

const BY_CODEC: Record<string, Identify> = {
  h264: bySlices((header) => (header & 0x1f) >= 1 && (header & 0x1f) <= 5),
  h265: bySlices((header) => header >> 1 < 32),
  av1: (data) => byBytes(hasTemporalDelimiter(data) ? data.subarray(2) : data),
  aac: (data) => (isAacSilence(data) ? undefined : byBytes(data)),
  opus: (data) => (data.equals(OPUS_SILENCE) ? undefined : byBytes(data)),
};

const CODEC_OF_ENTRY: Record<string, string> = {
  avc1: 'h264',
  avc3: 'h264',
  hvc1: 'h265',
  hev1: 'h265',
  av01: 'av1',
  mp4a: 'aac',
  Opus: 'opus',
};

/** `codec` is that of a frame's format, or the type of a sample entry. */
export function identifierFor(codec: string): Identify {
  return BY_CODEC[CODEC_OF_ENTRY[codec] ?? codec] ?? byBytes;
}
