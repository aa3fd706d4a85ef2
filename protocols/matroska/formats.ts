// From Matroska's codec IDs and private data to the formats of the codec table.
import type { AudioFormat, Format, MediaType } from '../../core/format.js';
import { describeAac } from '../codecs/aac/config.js';
import type { StoredFormat } from '../codecs/codec.js';
import { FLAC_LIMITS } from '../codecs/pcm/flac.js';
import { findCodec } from '../codecs/table.js';
import { u32, zeros } from '../mp4/box.js';
import type { TrackEntry } from './outline.js';

const VIDEO_CLOCK_RATE = 90_000;
const OPUS_RATE = 48_000;
const OPUS_HEAD_BYTES = 19;
const FLAC_HEAD_BYTES = 42;
const LAST_FLAC_BLOCK = 0x80;

const NAMES: Readonly<Record<string, string>> = {
  'V_MPEG4/ISO/AVC': 'h264',
  'V_MPEGH/ISO/HEVC': 'h265',
  'V_MPEG4/ISO/ASP': 'mpeg4',
  'A_MPEG/L2': 'mp2',
  'A_MPEG/L3': 'mp3',
};
/** By the format tag that `A_MS/ACM` begins with. */
const WAVE_FORMATS: Readonly<Record<number, string>> = { 6: 'pcma', 7: 'pcmu' };

/** What a demuxer knows of a track besides its entry. */
export interface TrackDetails {
  readonly description?: Buffer | undefined;
  readonly size?: { readonly width: number; readonly height: number };
  readonly sampleRate?: number;
  readonly channels?: number;
  /** For PCM: mediabunny's name for its layout, such as `pcm-s16`. */
  readonly layout?: string | null;
}

export function typeOf({ type }: TrackEntry): MediaType {
  return type === 1 ? 'video' : type === 2 ? 'audio' : 'application';
}

/** The name in the codec table, or else one for messages. */
export function codecOf({ codecId, codecPrivate }: TrackEntry, layout?: string | null): string {
  if (codecId.startsWith('S_')) return 'subtitles';
  if (codecId.startsWith('A_AAC')) return 'aac';
  if (layout?.startsWith('pcm-')) return layout.startsWith('pcm-s16') ? 'l16' : layout;
  const isWave = codecId === 'A_MS/ACM' && codecPrivate?.[1] === 0;
  const known = isWave ? WAVE_FORMATS[codecPrivate[0] ?? 0] : NAMES[codecId];
  return typeof known === 'string' ? known : codecId.slice(2).toLowerCase() || 'unknown';
}

/** `dOps` has the fields of Ogg's header, in the other byte order (RFC 7845, 5.1). */
function opusConfig(head: Buffer): Buffer {
  const config = Buffer.from(head.subarray(8));
  config[0] = 0;
  config.subarray(2, 4).reverse();
  config.subarray(4, 8).reverse();
  config.subarray(8, 10).reverse();
  return config;
}

/** `dfLa` with the stream info alone. The other blocks are tags, padding and seek tables. */
function flacConfig(head: Buffer): Buffer {
  return Buffer.concat([zeros(4), u32(LAST_FLAC_BLOCK * 2 ** 24 + 34), head.subarray(8, 42)]);
}

function fromConfig(codec: string, config: Buffer, clockRate: number): StoredFormat | undefined {
  return findCodec(codec)?.fromSampleEntry?.(() => config, clockRate);
}

function videoFormat(codec: string, { description, size }: TrackDetails): StoredFormat | undefined {
  const format: Format = { type: 'video', codec, clockRate: VIDEO_CLOCK_RATE };
  if (['av1', 'vp9', 'mjpeg'].includes(codec)) return { format: { ...format, ...size } };
  if (codec !== 'h264' && codec !== 'h265') return undefined;
  if (description?.length) return fromConfig(codec, description, VIDEO_CLOCK_RATE);
  // Chromium's recordings have no config, and start codes in their frames.
  return { format: { ...format, framing: 'annex-b' } };
}

function audioFormat(codec: string, details: TrackDetails): StoredFormat | undefined {
  const { description = zeros(0), sampleRate = 0, channels = 0, layout } = details;
  const plain: AudioFormat = { type: 'audio', codec, clockRate: sampleRate, sampleRate, channels };
  if (codec === 'aac') {
    const format = describeAac(description)?.format;
    return format && { format };
  }
  if (codec === 'opus' && description.length >= OPUS_HEAD_BYTES)
    return fromConfig(codec, opusConfig(description), OPUS_RATE);
  const isRate = Number.isInteger(sampleRate) && sampleRate >= 1000;
  if (!isRate || sampleRate > FLAC_LIMITS.sampleRate) return undefined;
  if (codec === 'flac' && description.length >= FLAC_HEAD_BYTES)
    return fromConfig(codec, flacConfig(description), sampleRate);
  if (!(channels >= 1 && channels <= FLAC_LIMITS.channels)) return undefined;
  if (layout === 'pcm-s16')
    return { format: plain, toFrame: (it) => it.subarray(0, it.length & ~1).swap16() };
  return ['l16', 'pcma', 'pcmu'].includes(codec) ? { format: plain } : undefined;
}

/** Undefined for a codec that is not in the table, or a header that cannot be used. */
export function formatOf(entry: TrackEntry, details: TrackDetails): StoredFormat | undefined {
  const codec = codecOf(entry, details.layout);
  return typeOf(entry) === 'video' ? videoFormat(codec, details) : audioFormat(codec, details);
}
