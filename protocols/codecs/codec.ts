import type { Frame, RtpPacket } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Format, MediaType, RtpFormat } from '../../core/format.js';

/** Limits on one frame. A frame past one is dropped, with a warning that names the limit. */
export interface FrameLimits {
  /** Default: 16 MiB for video and messages, 64 KiB for audio. */
  readonly maxFrameBytes: number;
  /** Default: 1,024. */
  readonly maxNalUnits: number;
}

/** What a depacketizer or a frame parser is given to report through. */
export interface CodecContext {
  readonly limits: FrameLimits;
  readonly emit: (frame: Frame) => void;
  readonly warn: Warn;
  /** Counts one frame that was thrown away. */
  readonly drop: () => void;
  /** @internal Makes the Buffer of a frame. Default: a new one. */
  readonly allocate?: ((size: number) => Buffer) | undefined;
}

/** Puts the RTP packets of one format together into frames. It throws for no packet. */
export interface Depacketizer {
  /** Packets come in order. One with `discontinuity` follows a loss. */
  add(packet: RtpPacket): void;
  /** @internal True if it copies what it keeps of a payload that is borrowed. */
  readonly takesBorrowed?: boolean;
  /** True while it holds a frame that is whole unless more of it follows at once. */
  readonly undecided?: boolean;
  /** Emits what it holds, if that is whole: at the end, or when `undecided` and nothing followed. */
  flush(): void;
}

/** Learns the format from frames, gives them a DTS, and passes on only what can be decoded. */
export interface FrameParser {
  /** @internal True if it keeps no frame's bytes beyond `add`, so that they may lie in pooled memory. */
  readonly takesPooled?: boolean;
  add(frame: Frame): void;
}

/** How the frames of one format are stored in MP4. */
export interface Mp4Packing {
  /** The whole box that goes into `stsd`. */
  readonly sampleEntry: Buffer;
  /** The RFC 6381 name, such as `avc1.64001f`. */
  readonly codecString: string;
  /** Turns a frame's bytes into a sample that starts at `dts`. Default: they are stored as is. */
  readonly toSample?: (data: Buffer, dts: number) => Buffer;
  /** For audio: how many ticks a frame's bytes play for. */
  readonly duration?: (data: Buffer) => number;
  /** For audio: the bytes of one silent frame, to fill gaps with. */
  readonly silence?: Buffer | undefined;
}

/** What a sample entry of MP4 says of its samples. */
export interface StoredFormat {
  readonly format: Format;
  /** Turns a sample into a frame's bytes. Default: they are the same. */
  readonly toFrame?: (sample: Buffer) => Buffer;
}

/** Everything that is specific to one codec: an entry of the codec table. */
export interface Codec {
  /** The `codec` of its tracks and formats, in lower case. */
  readonly name: string;
  readonly type: MediaType;
  /** The names that SDP has for it, in any case. With none, it is left out of RTP. */
  readonly encodingNames: readonly string[];
  /** What frames the SDP promises. Uses what parses, and does not throw. */
  fromRtpFormat(rtp: RtpFormat): Format;
  /** How frames are announced in SDP. A codec with a static payload type may use that instead. */
  toRtpFormat(format: Format, payloadType: number, encodingName?: string): RtpFormat;
  /** @internal True for an RTP payload that only this codec can have, as SDP may name another. */
  recognises?(payload: Buffer): boolean;
  /** @internal The frame rate that an RTP payload, or one parameter set, declares. */
  frameRateIn?(payload: Buffer): number | undefined;
  /** @internal The length of a payload's header, if it is a fragment that can be joined with the next. */
  fragmentHeaderBytes?(payload: Buffer): number | undefined;
  createDepacketizer(rtp: RtpFormat, context: CodecContext): Depacketizer;
  /** Cuts a frame into RTP payloads of at most `maxBytes`. */
  packetize(frame: Frame, maxBytes: number, rtp: RtpFormat): RtpPayload[];
  /** For audio: how long each payload plays, in milliseconds, so that a false clock is noticed. */
  createPayloadTimer?(rtp: RtpFormat): (payload: Buffer) => number | undefined;
  /** Absent if frames need no parser. */
  createParser?(context: CodecContext): FrameParser;
  /** Absent if MP4 cannot carry the codec. Undefined if the format does not say enough yet. */
  mp4?(format: Format): Mp4Packing | undefined;
  /** The types of its sample entries, if it can be read from MP4. */
  readonly sampleEntryTypes?: readonly string[];
  /**
   * `find` gives the content of a box in the entry, and `size` is what an entry of video states.
   * Undefined if the entry cannot be used.
   */
  fromSampleEntry?(
    find: (type: string) => Buffer | undefined,
    clockRate: number,
    size?: { readonly width: number; readonly height: number },
  ): StoredFormat | undefined;
}

/** The part of an RTP packet that a codec decides. */
export interface RtpPayload {
  readonly payload: Buffer;
  readonly marker: boolean;
  /** Ticks after the frame's `pts`, where a frame of samples is cut in time. Default: 0. */
  readonly offset?: number;
}
