import type { RtpFields, RtpPacket } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import type { Codec } from '../codecs/codec.js';
import { lookalikesOf } from '../codecs/table.js';
import type { ClockReport, Timeline, TimelineTrack } from '../timeline/timeline.js';
import { Wallclock } from '../timeline/wallclock.js';
import { SequenceTracker } from './sequence-tracker.js';

/** What a sender said of a stream before it began, in its Transport and RTP-Info headers. */
export interface Announcement {
  readonly ssrc?: number | undefined;
  readonly timestamp?: number | undefined;
}

/** Where an `InboundStream` reports to. */
export interface InboundContext {
  readonly timeline: Timeline;
  /** For a broken rule of SSRC, sequence or time that was made up for. */
  readonly onRepair: Warn;
  readonly warn: Warn;
}

/** Turns the packets of one RTP stream, as they arrive, into chunks with a place and a time. */
export class InboundStream {
  format: RtpFormat;
  readonly sequence: SequenceTracker;
  readonly #track: TimelineTrack;
  readonly #wallclock: Wallclock;
  readonly #onRepair: Warn;
  readonly #warn: Warn;
  #lookalikes: readonly Codec[];
  #announcedSsrc: number | undefined;
  #earlyReport: [ClockReport, arrivalMs: number] | undefined;

  constructor(
    format: RtpFormat,
    announced: Announcement,
    context: InboundContext,
    firstOrdinal: number,
  ) {
    this.format = format;
    this.sequence = new SequenceTracker(context.onRepair, firstOrdinal);
    this.#track = context.timeline.addTrack(format, announced.timestamp);
    this.#wallclock = new Wallclock(context.warn);
    this.#onRepair = context.onRepair;
    this.#warn = context.warn;
    this.#lookalikes = lookalikesOf(format.codec);
    this.#announcedSsrc = announced.ssrc;
  }

  report(report: ClockReport, arrivalMs: number): void {
    const { time } = this.#track;
    this.#track.report(report);
    if (time.steps < 0) {
      this.#earlyReport = [report, arrivalMs];
      return;
    }
    const mediaMs = time.msAt(report.timestamp);
    // A report speaks of about now. One that does not has a timestamp from another count.
    if (Math.abs(mediaMs - time.positionMs) > 60_000) return;
    this.#wallclock.report(report.wallclock, mediaMs, arrivalMs);
  }

  /** Returns nothing for a repeat. */
  receive(fields: RtpFields, arrivalMs: number): RtpPacket | undefined {
    if (this.#announcedSsrc !== undefined) this.#checkSsrc(fields.ssrc);
    const arrival = this.sequence.add(fields);
    if (arrival === 'repeat') return undefined;
    for (const codec of this.#lookalikes)
      if (codec.recognises?.(fields.payload)) this.#readAs(codec);
    const afterGap = arrival === 'after-gap';
    const pts =
      arrival === 'late'
        ? this.#track.time.stampLate(fields)
        : this.#track.stamp(fields, arrivalMs, afterGap);
    if (this.#earlyReport) {
      this.report(...this.#earlyReport);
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
      ordinal: this.sequence.ordinal,
      pts,
      wallclock: this.#wallclock.of(fields, (pts * 1000) / this.format.clockRate, arrivalMs),
      discontinuity: afterGap,
    };
  }

  #readAs({ name, encodingNames: [encodingName = name] }: Codec): void {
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
