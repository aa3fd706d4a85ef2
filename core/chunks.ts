import type { Format, Mp4Format, RtpFormat } from './format.js';

/** One datagram, or one `$` frame of an RTSP connection, not yet parsed. */
export interface ChannelPacket {
  readonly channel: number;
  readonly data: Buffer;
  /** When it arrived, in milliseconds since 1970. */
  readonly wallclock: number;
}

/** What an RTP packet holds on the wire (RFC 3550, 5.1). */
export interface RtpFields {
  readonly payloadType: number;
  readonly sequenceNumber: number;
  /** The 32-bit value as it was sent. Use `pts` for time. */
  readonly timestamp: number;
  readonly ssrc: number;
  readonly marker: boolean;
  readonly csrcs?: readonly number[] | undefined;
  /** The length of `data` is a multiple of four. */
  readonly extension?: { readonly profile: number; readonly data: Buffer } | undefined;
  /** Bytes of padding after the payload. */
  readonly padding?: number | undefined;
  readonly payload: Buffer;
}

/** What packets and frames share. */
export interface Timed<F> {
  readonly format: F;
  /** When to present it, in ticks of `format.clockRate`. All tracks of a source have one zero. */
  readonly pts: number;
  /** When it was captured, as well as that is known, in milliseconds since 1970. */
  readonly wallclock: number;
  /** True for the first chunk after a loss or a reconnection. */
  readonly discontinuity: boolean;
}

/** One RTP packet of a track. */
export interface RtpPacket extends RtpFields, Timed<RtpFormat> {
  /** Its place in the stream: the sequence number with wraps and restarts taken out. */
  readonly ordinal?: number | undefined;
  /** @internal Set if later fragments were merged into it: how many, and the bytes of their headers. */
  readonly joined?: { readonly packets: number; readonly headerBytes: number } | undefined;
}

/** One video frame, one audio frame or one message. */
export interface Frame<F extends Format = Format> extends Timed<F> {
  /** The encoded bytes, or the pixels of a raw picture. Branches share it, so do not change it. */
  readonly data: Buffer;
  /** When to decode it, in the ticks of `pts`. */
  readonly dts: number;
  /** How many ticks it lasts, if its source says so. */
  readonly duration?: number | undefined;
  /** True where decoding can start. */
  readonly keyframe: boolean;
}

/** What an `Mp4Chunk` says about its bytes. */
export interface Mp4ChunkInfo {
  /** `init` is `ftyp` and `moov`; `fragment` is `moof` and `mdat`. */
  readonly kind: 'init' | 'fragment';
  readonly format: Mp4Format;
  /** How long it plays; 0 for an init segment. */
  readonly durationMs: number;
  /** True for a fragment at which decoding can start. */
  readonly keyframe: boolean;
  /** True if it is known that the next fragment starts with a key frame, or that none follows. */
  readonly beforeKeyframe: boolean;
  /** The `wallclock` of its first frame. */
  readonly wallclock: number;
  /** True for the first fragment after a loss, a reconnection or a change of format. */
  readonly discontinuity: boolean;
}

/** A piece of a fragmented MP4 stream: a Buffer that files and HTTP responses take as it is. */
export type Mp4Chunk = Buffer & Mp4ChunkInfo;

/** A chunk while it is being made. */
export type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** The kinds of chunk that flow between elements. */
export type ChunkKind = 'bytes' | 'channel-packet' | 'rtp-packet' | 'frame' | 'mp4';

export function kindOf(chunk: unknown): ChunkKind | undefined {
  if (typeof chunk !== 'object' || chunk === null) return undefined;
  if (chunk instanceof Uint8Array) return 'format' in chunk ? 'mp4' : 'bytes';
  if ('channel' in chunk && 'data' in chunk) return 'channel-packet';
  if (!('format' in chunk) || typeof chunk.format !== 'object' || !chunk.format) return undefined;
  if ('payload' in chunk) return 'rtp-packet';
  return 'data' in chunk && 'dts' in chunk ? 'frame' : undefined;
}

/** True for the init segment of fragmented MP4. */
export function isInit(chunk: unknown): chunk is Mp4Chunk & { readonly kind: 'init' } {
  return chunk instanceof Uint8Array && (chunk as Partial<Mp4Chunk>).kind === 'init';
}

/** The bytes of media in a chunk of any kind. */
export function sizeOf(chunk: unknown): number {
  const sized = chunk as { payload?: Buffer; data?: Buffer; length?: number } | null | undefined;
  return (sized?.payload ?? sized?.data ?? sized)?.length ?? 0;
}

/** @internal What was merged into a chunk, if it is a packet of joined fragments. No user's code gets one. */
export function joinedOf(chunk: unknown): RtpPacket['joined'] {
  return (chunk as Partial<RtpPacket> | undefined)?.joined;
}

/** What a chunk of MP4 says, without its bytes. */
export function infoOf(chunk: Mp4ChunkInfo): Mp4ChunkInfo {
  const { kind, format, durationMs, keyframe, beforeKeyframe, wallclock, discontinuity } = chunk;
  return { kind, format, durationMs, keyframe, beforeKeyframe, wallclock, discontinuity };
}

/** A copy that says that something is missing before it. It shares the original's bytes. */
export function markDiscontinuity<T>(chunk: T): T {
  const kind = kindOf(chunk);
  if (kind === 'frame' || kind === 'rtp-packet') return { ...chunk, discontinuity: true };
  if (kind !== 'mp4') return chunk;
  const original = chunk as Mp4Chunk;
  return Object.assign(original.subarray(), infoOf(original), { discontinuity: true }) as T;
}

/** A frame's decoding time in milliseconds, for comparing tracks. */
export function decodeTimeMs(frame: Pick<Frame, 'dts' | 'format'>): number {
  return (frame.dts * 1000) / frame.format.clockRate;
}
