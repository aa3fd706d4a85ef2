import { RTP_HEADER_BYTES } from '../rtp/packet.js';
import { FRAME_HEADER_BYTES, FRAME_MARK } from './message.js';
import { int32, uint16 } from '../bytes.js';

/** The header of a `$` frame with that of the RTP packet in it. */
export const PACKET_HEADER_BYTES = FRAME_HEADER_BYTES + RTP_HEADER_BYTES;
/** The smallest RTCP packet that names its sender. */
export const MIN_RTCP_BYTES = 8;

/** `maybe` means that only more bytes can tell. */
export type Verdict = 'yes' | 'no' | 'maybe';

interface Stream {
  ssrc: number;
  /** Kept because the latest header may be that of a damaged frame. */
  formerSsrc: number;
  payloadType: number;
  sequenceNumber: number;
  timestamp: number;
  /** The longest packet with this timestamp. */
  longest: number;
}

function isRtcpType(byte: number): boolean {
  return byte >= 200 && byte <= 207;
}

/** Where the `$` frame at `at` says that it ends. */
export function frameEnd(bytes: Buffer, at: number): number {
  return at + FRAME_HEADER_BYTES + uint16(bytes, at + 2);
}

/** True if the `$` frame at `at` starts as RTP and RTCP do. */
export function hasRtpVersion(bytes: Buffer, at: number): boolean {
  return (bytes[at + FRAME_HEADER_BYTES] ?? 0) >> 6 === 2;
}

/** Remembers the last RTP header of each channel. Every `at` is the offset of a frame's `$`. */
export class KnownStreams {
  readonly #streams = new Array<Stream | undefined>(256).fill(undefined);

  note(bytes: Buffer, at: number): void {
    if (!this.#isRtp(bytes, at)) return;
    const ssrc = int32(bytes, at + 12);
    const timestamp = int32(bytes, at + 8);
    const length = uint16(bytes, at + 2);
    const stream = (this.#streams[bytes[at + 1] ?? 0] ??= {
      ssrc,
      formerSsrc: ssrc,
      payloadType: 0,
      sequenceNumber: 0,
      timestamp,
      longest: 0,
    });
    if (ssrc !== stream.ssrc) stream.formerSsrc = stream.ssrc;
    stream.ssrc = ssrc;
    stream.payloadType = (bytes[at + 5] ?? 0) & 0x7f;
    stream.sequenceNumber = uint16(bytes, at + 6);
    stream.longest = timestamp === stream.timestamp ? Math.max(stream.longest, length) : length;
    stream.timestamp = timestamp;
  }

  skip(channel: number, packets: number): void {
    const stream = this.#streams[channel];
    if (stream) stream.sequenceNumber += packets;
  }

  /** True if the very next packet of a stream starts here. */
  continuesAt(bytes: Buffer, at: number): boolean {
    if (at + PACKET_HEADER_BYTES > bytes.length || bytes[at] !== FRAME_MARK) return false;
    const stream = this.#streams[bytes[at + 1] ?? 0];
    return (
      stream?.ssrc === int32(bytes, at + 12) &&
      uint16(bytes, at + 6) === ((stream.sequenceNumber + 1) & 0xffff)
    );
  }

  /** Whether any RTP or RTCP packet of a known stream starts here. */
  startsAt(bytes: Buffer, at: number): Verdict {
    const visible = bytes.length - at;
    if (visible < 2) return 'maybe';
    const channel = bytes[at + 1] ?? 0;
    const own = this.#streams[channel];
    // RTCP comes on the channel after its RTP.
    const reported = own ?? this.#streams[Math.max(channel - 1, 0)];
    if (!reported || (visible > 4 && !hasRtpVersion(bytes, at))) return 'no';
    if (visible < 6) return 'maybe';

    const type = bytes[at + 5] ?? 0;
    const isRtcp = isRtcpType(type);
    const headerBytes = isRtcp ? MIN_RTCP_BYTES : RTP_HEADER_BYTES;
    if (uint16(bytes, at + 2) < headerBytes || (!isRtcp && !own)) return 'no';
    if (visible < FRAME_HEADER_BYTES + headerBytes) return 'maybe';
    const ssrc = int32(bytes, at + headerBytes);
    // An SSRC of 0 is common, and so are zeros in a payload: it needs a second witness.
    if (ssrc === 0 && !isRtcp && (type & 0x7f) !== reported.payloadType) return 'no';
    return ssrc === reported.ssrc || ssrc === reported.formerSsrc ? 'yes' : 'no';
  }

  /** True for a packet that is shorter than others of its picture, but does not end it. */
  looksCutShort(bytes: Buffer, at: number): boolean {
    if (!this.#isRtp(bytes, at) || (bytes[at + 5] ?? 0) >= 0x80) return false;
    return uint16(bytes, at + 2) < (this.#streams[bytes[at + 1] ?? 0]?.longest ?? 0);
  }

  #isRtp(bytes: Buffer, at: number): boolean {
    return (
      at + PACKET_HEADER_BYTES <= bytes.length &&
      uint16(bytes, at + 2) >= RTP_HEADER_BYTES &&
      hasRtpVersion(bytes, at) &&
      !isRtcpType(bytes[at + 5] ?? 0)
    );
  }
}
