import { wallclockToNtp } from '../../protocols/rtcp/ntp.js';
import { CNAME, type RtcpPacket } from '../../protocols/rtcp/packet.js';
import { serializeRtcpPackets } from '../../protocols/rtcp/serialize.js';
import { RTP_HEADER_BYTES } from '../../protocols/rtp/packet.js';
import type { BroadcastTrack } from './broadcast.js';
import type { PackedFrame } from './packed-frame.js';
import type { Route } from './routes.js';

const REPORT_INTERVAL_MS = 5000;

/** Sends one track to one reader, with its sender reports. */
export class TrackSender {
  readonly route: Route;
  readonly #track: BroadcastTrack;
  readonly #name: string;
  #needsKeyframe = true;
  #last: PackedFrame | undefined;
  #reportedAtMs = -Infinity;
  #packets = 0;
  #octets = 0;

  /** Tracks with the same `name` are played in step (RFC 3550, 6.5.1). */
  constructor(track: BroadcastTrack, route: Route, name: string) {
    this.#track = track;
    this.route = route;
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
  send(frame: PackedFrame): boolean {
    if (this.#needsKeyframe && !frame.keyframe) return true;
    this.#needsKeyframe = this.route.isFull();
    if (this.#needsKeyframe) return false;
    this.#last = frame;
    if (Math.abs(frame.timeMs - this.#reportedAtMs) >= REPORT_INTERVAL_MS) {
      this.#reportedAtMs = frame.timeMs;
      this.#report();
    }
    this.route.rtp(frame);
    this.#packets += frame.packets.length;
    this.#octets += frame.bytes - RTP_HEADER_BYTES * frame.packets.length;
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
    this.route.rtcp(
      serializeRtcpPackets([report, { type: 'source-description', chunks }, ...more]),
    );
  }
}
