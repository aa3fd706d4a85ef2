import { describeAac } from '../codecs/aac/config.js';
import type { StoredFormat } from '../codecs/codec.js';
import { findCodecBySampleEntry } from '../codecs/table.js';

const VIDEO_CLOCK_RATE = 90_000;
const ENHANCED = 0x80;
const Packet = { config: 0, frames: 1, framesWithoutDelay: 3 };
const COMMAND_FRAME = 5;
/** By FLV's codec id. 12 is no standard, but older encoders send H.265 by it. */
const VIDEO_CODECS: Readonly<Record<number, string>> = { 7: 'avc1', 12: 'hvc1' };
const AAC = 10;
const SOUND_CODECS: Readonly<Record<number, string>> = {
  2: 'mp3',
  7: 'pcma',
  8: 'pcmu',
  11: 'speex',
};

/** What an audio or video message holds (FLV 10.1, E.4.2 and E.4.3; Enhanced RTMP). */
export interface MediaTag {
  readonly codec: string;
  /** Present if the message says what the frames are. */
  readonly stored?: StoredFormat | undefined;
  /** Present if it holds a frame. */
  readonly data?: Buffer;
  readonly keyframe?: boolean;
  /** Presentation time less decoding time. */
  readonly delayMs?: number;
}

/** Undefined for a message that says nothing. */
export function readVideoTag(body: Buffer): MediaTag | undefined {
  if (body.length < 5) return undefined;
  const first = body.readUInt8(0);
  const frameType = (first >> 4) & 7;
  if (frameType === COMMAND_FRAME) return undefined;
  const isEnhanced = (first & ENHANCED) !== 0;
  const packet = isEnhanced ? first & 0xf : body.readUInt8(1);
  if (
    packet !== Packet.config &&
    packet !== Packet.frames &&
    packet !== Packet.framesWithoutDelay
  ) {
    if (isEnhanced || VIDEO_CODECS[first & 0xf]) return undefined;
  }
  const type = isEnhanced
    ? body.toString('latin1', 1, 5)
    : (VIDEO_CODECS[first & 0xf] ?? `flv-${first & 0xf}`);
  const entry = findCodecBySampleEntry(type);
  if (entry?.type !== 'video')
    return { codec: type.replace(/[^\w-]/g, '').toLowerCase() || 'unknown' };
  const codec = entry.name;
  if (packet === Packet.config) {
    return { codec, stored: entry.fromSampleEntry?.(() => body.subarray(5), VIDEO_CLOCK_RATE) };
  }
  const start = isEnhanced && packet === Packet.frames ? 8 : 5;
  if (body.length <= start) return undefined;
  const delayMs = packet === Packet.frames ? body.readIntBE(start - 3, 3) : 0;
  return { codec, data: body.subarray(start), keyframe: frameType === 1, delayMs };
}

/** Undefined for a message that says nothing. */
export function readAudioTag(body: Buffer): MediaTag | undefined {
  if (body.length < 3) return undefined;
  const id = body.readUInt8(0) >> 4;
  if (id === AAC) {
    if (body[1] !== Packet.config) return { codec: 'aac', data: body.subarray(2), keyframe: true };
    const format = describeAac(body.subarray(2))?.format;
    return { codec: 'aac', stored: format && { format } };
  }
  const codec = SOUND_CODECS[id] ?? `flv-${id}`;
  if (!codec.startsWith('pcm')) return { codec };
  const channels = (body.readUInt8(0) & 1) + 1;
  const format = { type: 'audio', codec, clockRate: 8000, sampleRate: 8000, channels } as const;
  return { codec, stored: { format }, data: body.subarray(1), keyframe: true };
}
