import { findCodec, findCodecBySampleEntry } from '../codecs/table.js';

const ENHANCED_VIDEO = 0x80;
const ENHANCED_AUDIO = 9;
const Packet = { header: 0, frames: 1, framesWithoutDelay: 3, extension: 7 };
const MULTITRACK_PACKET = { audio: 5, video: 6 };
const Multitrack = { oneTrack: 0, manyTracks: 1, manyCodecs: 2 };
/** A track id is one byte. */
const MAX_TRACKS = 256;
const FrameType = { key: 1, command: 5 };
/** By FLV's codec id. 12 is no standard, but older encoders send H.265 by it. */
const VIDEO_CODECS: Readonly<Record<number, string>> = { 7: 'avc1', 12: 'hvc1' };
const AUDIO_CODECS: Readonly<Record<number, string>> = {
  2: 'mp3',
  7: 'pcma',
  8: 'pcmu',
  10: 'aac',
  11: 'speex',
};

export type TagType = 'video' | 'audio';

/** A sequence header or a frame of one track (FLV 10.1, E.4.2 and E.4.3; Enhanced RTMP v2). */
export interface MediaTag {
  readonly codec: string;
  /** 0, unless it came in a multitrack message. */
  readonly trackId: number;
  readonly isHeader: boolean;
  readonly data: Buffer;
  readonly keyframe: boolean;
  /** Presentation time less decoding time. */
  readonly delayMs?: number;
  /** Present for G.711, which has no header. */
  readonly channels?: number;
}

/** One track's share of a message. */
interface Part {
  readonly fourCc: string;
  readonly trackId: number;
  readonly packet: number;
  readonly data: Buffer;
}

/** Empty for a message that holds no header and no frame. Undefined for one that is cut off. */
export function readTags(type: TagType, body: Buffer): MediaTag[] | undefined {
  if (body.length < 2) return [];
  const tags = type === 'video' ? readVideoTags(body) : readAudioTags(body);
  return tags?.filter(({ isHeader, data }) => isHeader || data.length > 0);
}

function readVideoTags(body: Buffer): MediaTag[] | undefined {
  const first = body.readUInt8(0);
  const frameType = (first >> 4) & 7;
  if (frameType === FrameType.command) return [];
  const keyframe = frameType === FrameType.key;
  if (first & ENHANCED_VIDEO) {
    return readParts('video', body)?.flatMap((part) =>
      videoTag(part, keyframe, part.packet === Packet.frames),
    );
  }
  const fourCc = VIDEO_CODECS[first & 0xf];
  if (!fourCc) return [{ ...plainTag(`flv-${first & 0xf}`, body.subarray(1)), keyframe }];
  const part = { fourCc, trackId: 0, packet: body.readUInt8(1), data: body.subarray(2) };
  return videoTag(part, keyframe, true);
}

function videoTag(part: Part, keyframe: boolean, hasDelay: boolean): MediaTag[] {
  const { fourCc, trackId, packet, data } = part;
  const isHeader = packet === Packet.header;
  if (!isHeader && packet !== Packet.frames && packet !== Packet.framesWithoutDelay) return [];
  const codec = codecOf('video', fourCc);
  const delayMs = hasDelay && data.length >= 3 ? data.readIntBE(0, 3) : 0;
  return [{ codec, trackId, isHeader, data: data.subarray(hasDelay ? 3 : 0), keyframe, delayMs }];
}

function readAudioTags(body: Buffer): MediaTag[] | undefined {
  const first = body.readUInt8(0);
  if (first >> 4 === ENHANCED_AUDIO) {
    return readParts('audio', body)
      ?.filter(({ packet }) => packet <= Packet.frames)
      .map(({ fourCc, trackId, packet, data }) => ({
        ...plainTag(codecOf('audio', fourCc), data),
        trackId,
        isHeader: packet === Packet.header,
      }));
  }
  const codec = AUDIO_CODECS[first >> 4] ?? `flv-${first >> 4}`;
  if (codec !== 'aac') return [{ ...plainTag(codec, body.subarray(1)), channels: (first & 1) + 1 }];
  const packet = body.readUInt8(1);
  if (packet > Packet.frames) return [];
  return [{ ...plainTag(codec, body.subarray(2)), isHeader: packet === Packet.header }];
}

function plainTag(codec: string, data: Buffer): MediaTag {
  return { codec, trackId: 0, isHeader: false, data, keyframe: true };
}

function codecOf(type: TagType, fourCc: string): string {
  const entry = findCodecBySampleEntry(fourCc);
  if (entry?.type === type) return entry.name;
  const name = fourCc.replace(/[^\w-]/g, '').toLowerCase() || 'unknown';
  return findCodec(name) ? `flv-${name}` : name;
}

/** Takes an Enhanced RTMP message apart. Undefined if it is cut off. */
function readParts(type: TagType, body: Buffer): Part[] | undefined {
  let at = 0;
  const take = (length: number): Buffer => body.subarray(at, (at += length));
  const uint = (length: number): number => take(length).reduce((sum, byte) => sum * 256 + byte, 0);

  let packet = uint(1) & 0xf;
  while (packet === Packet.extension) {
    const size = uint(1) + 1;
    take(size === 256 ? uint(2) + 1 : size);
    packet = uint(1) & 0xf;
  }
  if (packet !== MULTITRACK_PACKET[type]) {
    const fourCc = take(4).toString('latin1');
    if (at <= body.length) return [{ fourCc, trackId: 0, packet, data: body.subarray(at) }];
    return packet === Packet.frames ? undefined : [];
  }

  const kinds = uint(1);
  const layout = kinds >> 4;
  if (layout > Multitrack.manyCodecs) return [];
  const shared = layout === Multitrack.manyCodecs ? undefined : take(4);
  const parts: Part[] = [];
  while (at < body.length && parts.length < MAX_TRACKS) {
    const fourCc = (shared ?? take(4)).toString('latin1');
    const trackId = uint(1);
    const data = take(layout === Multitrack.oneTrack ? body.length - at : uint(3));
    parts.push({ fourCc, trackId, packet: kinds & 0xf, data });
  }
  return at > body.length ? undefined : parts;
}
