import type { RtpFields, RtpPacket } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import type { Codec } from '../codecs/codec.js';
import { findRtpCodec, frameRateOf, lookalikesOf } from '../codecs/table.js';
import type { ClockReport, Timeline, TimelineTrack } from '../timeline/timeline.js';
import { Wallclock } from '../timeline/wallclock.js';
import { joinFragments, type FollowingPackets } from './join-fragments.js';
import { ownedPacket } from './packet.js';
import { SequenceTracker, type Arrival } from './sequence-tracker.js';

/** A frame rate is looked for in this many packets, since parameter sets come first. */
const PACKETS_TO_INSPECT = 8;

/** What a sender said of a stream before it began, in its Transport and RTP-Info headers. */
export interface Announcement {
  readonly ssrc?: number | undefined;
  readonly timestamp?: number | undefined;
}

export interface InboundContext {
  readonly timeline: Timeline;
  /** Called when a wrong SSRC, sequence number or timestamp has been repaired. */
  readonly onRepair: Warn;
  readonly warn: Warn;
  /** True while the next step can take one packet that stands for several. Default: never. */
  readonly acceptsJoinedPackets?: (() => boolean) | undefined;
}

/** Turns the packets of one RTP stream, as they arrive, into chunks with a place and a time. */
export class InboundStream {
  format: RtpFormat;
  readonly sequence: SequenceTracker;
  readonly #timeline: Timeline;
  readonly #track: TimelineTrack;
  readonly #emit: (packet: RtpPacket) => void;
  readonly #wallclock: Wallclock;
  readonly #onRepair: Warn;
  readonly #warn: Warn;
  readonly #acceptsJoinedPackets: InboundContext['acceptsJoinedPackets'];
  #codec: Codec | undefined;
  #lookalikes: readonly Codec[];
  #inspected = 0;
  #announcedSsrc: number | undefined;
  #earlyReport: [ClockReport, arrivalMs: number] | undefined;

  constructor(
    format: RtpFormat,
    announced: Announcement,
    context: InboundContext,
    firstOrdinal: number,
    emit: (packet: RtpPacket) => void,
  ) {
    const codec = (this.#codec = findRtpCodec(format.codec));
    this.format = format;
    this.sequence = new SequenceTracker(context.onRepair, firstOrdinal);
    this.#track = context.timeline.addTrack(
      format,
      announced.timestamp,
      codec?.createPayloadTimer?.(format),
    );
    this.#timeline = context.timeline;
    this.#emit = emit;
    this.#track.declare(format.frameRate);
    if (codec?.frameRateIn) this.#track.declare(frameRateOf(codec.fromRtpFormat(format)));
    this.#wallclock = new Wallclock(context.warn);
    this.#onRepair = context.onRepair;
    this.#warn = context.warn;
    this.#acceptsJoinedPackets = context.acceptsJoinedPackets;
    this.#lookalikes = lookalikesOf(format.codec);
    this.#announcedSsrc = announced.ssrc;
  }

  report(report: ClockReport, arrivalMs: number): void {
    if (this.#track.holdsReport(report))
      this.#timeline.defer(() => this.#takeReport(report, arrivalMs));
    else this.#takeReport(report, arrivalMs);
  }

  #takeReport(report: ClockReport, arrivalMs: number): void {
    const { time } = this.#track;
    this.#track.report(report);
    if (time.steps < 0) {
      this.#earlyReport = [report, arrivalMs];
      return;
    }
    const mediaMs = time.msAt(report.timestamp);
    // A report over a minute from the stream's position uses another timestamp base. Ignore it.
    if (Math.abs(mediaMs - time.positionMs) > 60_000) return;
    this.#wallclock.report(report.wallclock, mediaMs, arrivalMs);
  }

  /** Returns false for a repeat, which it drops. */
  receive(fields: RtpFields, arrivalMs: number, followers?: FollowingPackets): boolean {
    if (this.#announcedSsrc !== undefined) this.#checkSsrc(fields.ssrc);
    const arrival = this.sequence.add(fields);
    if (arrival === 'repeat') return false;
    for (const codec of this.#lookalikes)
      if (codec.recognises?.(fields.payload)) this.#readAs(codec);
    if (this.#inspected++ < PACKETS_TO_INSPECT)
      this.#track.declare(this.#codec?.frameRateIn?.(fields.payload));
    const { ordinal } = this.sequence;
    if (this.#track.holds(fields, arrivalMs)) {
      const held = ownedPacket(fields);
      this.#timeline.defer(() => this.#emit(this.#stamp(held, arrivalMs, arrival, ordinal)));
    } else {
      const packet = this.#stamp(fields, arrivalMs, arrival, ordinal);
      if (followers && arrival === 'in-order') this.#join(packet, followers, arrivalMs);
      this.#emit(packet);
    }
    return true;
  }

  #join(first: RtpPacket, followers: FollowingPackets, arrivalMs: number): void {
    const headerBytes = this.#codec?.fragmentHeaderBytes?.(first.payload);
    if (!headerBytes || first.payload.length <= headerBytes || !this.#acceptsJoinedPackets?.())
      return;
    joinFragments(first, headerBytes, followers, this.sequence);
    // The time stays, but the timeline has to see the marker of the last fragment.
    if (first.joined) this.#track.stamp(first, arrivalMs, false);
  }

  #stamp(fields: RtpFields, arrivalMs: number, arrival: Arrival, ordinal: number): RtpPacket {
    const afterGap = arrival === 'after-gap';
    const pts =
      arrival === 'late'
        ? this.#track.time.stampLate(fields)
        : this.#track.stamp(fields, arrivalMs, afterGap);
    if (this.#earlyReport) {
      this.#takeReport(...this.#earlyReport);
      this.#earlyReport = undefined;
    }
    // Spelled out, because a spread is several times slower and this runs for every packet.
    return {
      payloadType: fields.payloadType,
      sequenceNumber: fields.sequenceNumber,
      timestamp: fields.timestamp,
      ssrc: fields.ssrc,
      marker: fields.marker,
      csrcs: fields.csrcs,
      extension: fields.extension,
      padding: fields.padding,
      payload: fields.payload,
      format: this.format,
      ordinal,
      pts,
      wallclock: this.#wallclock.of(fields, 1000 * (pts / this.format.clockRate), arrivalMs),
      discontinuity: afterGap,
    };
  }

  #readAs(found: Codec): void {
    const { name } = (this.#codec = found);
    const [encodingName = name] = found.encodingNames;
    const { type, codec, clockRate, rtpmap } = this.format;
    this.#warn('CODEC_UNDECLARED', `The ${codec} track carries ${name}. Reading it as that.`);
    this.format = { type, codec: name, clockRate, rtpmap: { ...rtpmap, encodingName }, fmtp: {} };
    this.#lookalikes = lookalikesOf(name);
  }

  #checkSsrc(ssrc: number): void {
    const announced = this.#announcedSsrc;
    this.#announcedSsrc = undefined;
    if (ssrc === announced) return;
    this.#onRepair(
      'SSRC_CHANGED',
      `The ${this.format.codec} track was announced with SSRC ${String(announced)}, but has ${ssrc}.`,
    );
  }
}
