import type { Format } from '../../core/format.js';
import { wallclockToNtp } from '../../protocols/rtcp/ntp.js';
import { CNAME, type RtcpPacket } from '../../protocols/rtcp/packet.js';
import { serializeRtcpPackets } from '../../protocols/rtcp/serialize.js';
import { RTP_HEADER_BYTES } from '../../protocols/rtp/packet.js';
import type { RtpPacketizer } from '../../protocols/rtp/packetizer.js';
import type { PackedFrame } from './packed-frame.js';

/** The RTP packets of one frame, and its time. */
export type TimedFrame = Pick<
  PackedFrame,
  'keyframe' | 'wallclock' | 'timeMs' | 'packets' | 'length'
>;

/** A track that is being sent. `format` is its latest. */
export interface SentTrack {
  readonly packetizer: RtpPacketizer;
  format: Format;
}

/** Where one track's packets go. */
export interface Outlet<F = PackedFrame> {
  /** True while the peer is too far behind to be sent more. */
  readonly isFull: () => boolean;
  readonly rtp: (frame: F) => void;
  readonly rtcp: (data: Buffer) => void;
}

/** Sends one track to one peer, with its sender reports. */
export class TrackSender<F extends TimedFrame = PackedFrame> {
  readonly #outlet: Outlet<F>;
  readonly #reportIntervalMs: number;
  readonly #track: SentTrack;
  readonly #name: string;
  #needsKeyframe = true;
  #last: F | undefined;
  #reportedAtMs = -Infinity;
  #packets = 0;
  #octets = 0;

  /** Tracks with the same `name` are played in step (RFC 3550, 6.5.1). */
  constructor(track: SentTrack, outlet: Outlet<F>, name: string, reportIntervalMs = 5000) {
    this.#reportIntervalMs = reportIntervalMs;
    this.#track = track;
    this.#outlet = outlet;
    this.#name = name;
  }

  get nextSequenceNumber(): number {
    return this.#track.packetizer.sequenceNumber;
  }

  timestampAt(timeMs: number): number {
    const { packetizer, format } = this.#track;
    return packetizer.timestampAt((timeMs * packetizer.rtpFormatOf(format).clockRate) / 1000);
  }

  skipToKeyframe(): void {
    this.#needsKeyframe = true;
  }

  /** Returns false if the frame was dropped because the reader is behind. */
  send(frame: F): boolean {
    if (this.#needsKeyframe && !frame.keyframe) return true;
    this.#needsKeyframe = this.#outlet.isFull();
    if (this.#needsKeyframe) return false;
    this.#last = frame;
    if (Math.abs(frame.timeMs - this.#reportedAtMs) >= this.#reportIntervalMs) {
      this.#reportedAtMs = frame.timeMs;
      this.#report();
    }
    this.#outlet.rtp(frame);
    this.#packets += frame.packets.length;
    this.#octets += frame.length - RTP_HEADER_BYTES * frame.packets.length;
    return true;
  }

  sayBye(): void {
    this.#report({ type: 'bye', ssrcs: [this.#track.packetizer.ssrc] });
  }

  #report(...more: RtcpPacket[]): void {
    const { ssrc } = this.#track.packetizer;
    const report: RtcpPacket = this.#last
      ? {
          type: 'sender-report',
          ssrc,
          ntpTime: wallclockToNtp(this.#last.wallclock),
          rtpTimestamp: this.timestampAt(this.#last.timeMs),
          packetCount: this.#packets % 2 ** 32,
          octetCount: this.#octets % 2 ** 32,
          reports: [],
        }
      : { type: 'receiver-report', ssrc, reports: [] };
    const chunks = [{ ssrc, items: [{ type: CNAME, text: this.#name }] }];
    this.#outlet.rtcp(
      serializeRtcpPackets([report, { type: 'source-description', chunks }, ...more]),
    );
  }
}
