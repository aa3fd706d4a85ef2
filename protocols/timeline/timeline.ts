import type { TimelineStats } from '../../core/element.js';
import type { Warn } from '../../core/errors.js';
import type { MediaFormat } from '../../core/format.js';
import { timestampDistance } from '../rtp/packet.js';
import { AudioSync } from './audio-sync.js';
import { Probation } from './probation.js';
import { SoloCheck } from './solo-check.js';
import { TrackClock } from './track-clock.js';
import { TrackTime, type PayloadTimer, type Stamped } from './track-time.js';

/** How far a hint may move a track from where its arrival puts it: RTP-Info, and a shared clock. */
const MAX_HINT_MS = { usual: 700, shared: 5000 };
/** The longest step that is a gap and no jump, in media that comes too fast for arrival to tell. */
const MAX_FAST_GAP_MS = { usual: 5000, shared: 60_000 };
/** After this much video without audio, the video's clock is checked by other witnesses. */
const AUDIO_ABSENT_MS = 10_000;
/** The most that is held back while a clock is in doubt. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** An owner calls `release` this long after `onHold`, in case nothing more arrives. */
export const MAX_HOLD_MS = 2500;

/** A sender's claim that a timestamp stands for a time of day. */
export interface ClockReport {
  readonly timestamp: number;
  readonly wallclock: number;
}

/** The start of a track that a hint has placed. */
interface HintedStart {
  /** How much of it rests on the timestamps having their declared rate. */
  readonly hintedMs: number;
  /** For a sender report, which may or may not go by the timestamps: how far it is ahead of arrival. */
  readonly aheadMs?: number;
}

/** How far to move a track, now that its timestamps are known to tick `ratio` times too fast. */
function correctionOf({ hintedMs, aheadMs }: HintedStart, ratio: number): number {
  const byMs = hintedMs / ratio - hintedMs;
  return aheadMs === undefined || Math.abs(aheadMs + byMs) < Math.abs(aheadMs) ? byMs : 0;
}

/** What a `Timeline` is told of its source. */
export interface TimelineOptions {
  /** All tracks are stamped by one clock, as in RTMP, so their first timestamps are no mere hint. */
  readonly hasSharedClock?: boolean;
  /** It has begun to hold packets back. */
  readonly onHold?: () => void;
}

/** One track's place on a `Timeline`. */
export interface TimelineTrack {
  readonly time: TrackTime;
  /** Takes the frame rate that the SPS or the SDP declares. */
  declare(frameRate: number | undefined): void;
  /** To be shown each packet first. If it returns true, stamp that packet through `defer`. */
  holds(packet: Stamped, arrivalMs: number): boolean;
  /** Returns the `pts` of the newest packet, and keeps audio in sync with video. */
  stamp(packet: Stamped, arrivalMs: number, afterGap: boolean): number;
  /** The same as `holds`, for a report. */
  holdsReport(report: ClockReport): boolean;
  report(report: ClockReport): void;
}

/**
 * Gives all tracks of a live source one zero and a time that runs on. It keeps audio with video,
 * and overrules a track's clock where other witnesses show it to be false.
 *
 * A false clock is overruled by a witness. Audio that disagrees with the length of its payloads
 * goes by the payloads. If audio and video part steadily by 0.8% or more, the audio is believed,
 * unless sender reports or arrival show that it is the false one.
 *
 * Video alone goes by its sender reports if it parts from both them and its arrival, and by arrival
 * if it falls steadily behind that. If it outruns its arrival while pictures come at their declared
 * rate, it goes by arrival or that rate. Timestamps that seem to count milliseconds are taken so,
 * and the other witnesses refine that guess.
 */
export class Timeline {
  readonly #startMs: number;
  readonly #onRepair: Warn;
  readonly #options: TimelineOptions;
  readonly #clocks: TrackClock[] = [];
  readonly #syncs = new Map<TrackClock, AudioSync>();
  readonly #held: (() => void)[] = [];
  #heldBytes = 0;
  #video:
    | { readonly clock: TrackClock; readonly probation: Probation; readonly solo: SoloCheck }
    | undefined;
  /** The first audio track to send, which is the witness of the video's clock. */
  #audio: TrackClock | undefined;
  /** The zero of RTP-Info or sender reports on this timeline, set by the first track with one. */
  #hintZeroMs: number | undefined;

  constructor(startMs: number, onRepair: Warn, options: TimelineOptions = {}) {
    this.#startMs = startMs;
    this.#onRepair = onRepair;
    this.#options = options;
  }

  /** Where media that follows all of this would begin. */
  get endMs(): number {
    return Math.max(this.#startMs, ...this.#clocks.map(({ time }) => time.endMs));
  }

  get stats(): TimelineStats {
    const falseClocks = this.#clocks.flatMap(({ falseClock }) => falseClock ?? []);
    const state = falseClocks.length > 0 ? 'repaired' : 'trusted';
    return { state: this.#isHolding ? 'checking' : state, falseClocks };
  }

  /** `firstTimestamp` is what RTP-Info announced. It, or else an early report, is only a hint. */
  addTrack(
    format: MediaFormat,
    firstTimestamp?: number,
    timePayload?: PayloadTimer,
  ): TimelineTrack {
    let early: ClockReport | undefined;
    let start: HintedStart | undefined;
    const time: TrackTime = new TrackTime(
      format,
      {
        startMs: (timestamp, arrivalMs) => {
          const hint =
            firstTimestamp === undefined ? early : { timestamp: firstTimestamp, wallclock: 0 };
          if (!hint) return this.#place(arrivalMs);
          const ticks = timestampDistance(hint.timestamp, timestamp);
          const afterMs = (ticks * 1000) / format.clockRate;
          const startMs = this.#place(arrivalMs, hint.wallclock + afterMs);
          const aheadMs = startMs - this.#place(arrivalMs);
          if (hint === early) start = { hintedMs: startMs - this.#startMs, aheadMs };
          else if (startMs === (this.#hintZeroMs ?? NaN) + afterMs) start = { hintedMs: afterMs };
          return startMs;
        },
        othersMs: (arrivalMs) => this.#reachedMs(arrivalMs, time),
        onNewRate: (ratio) => {
          if (start && ratio > 0) time.shift(correctionOf(start, ratio));
          start = undefined;
        },
        maxFastGapMs: MAX_FAST_GAP_MS[this.#kind],
        onRepair: this.#onRepair,
      },
      timePayload,
    );
    const clock = new TrackClock(time, this.#onRepair);
    this.#clocks.push(clock);
    if (format.type === 'video')
      this.#video ??= { clock, probation: new Probation(clock), solo: new SoloCheck(clock) };
    return {
      time,
      declare: (frameRate) => {
        if (frameRate && frameRate >= 1 && frameRate <= 240) clock.frameMs = 1000 / frameRate;
      },
      holds: (packet, arrivalMs) => {
        const probation = this.#video?.probation;
        if (!probation || probation.state === 'over') return false;
        if (clock === this.#video?.clock) probation.addVideo(packet.timestamp, arrivalMs);
        else if (format.type === 'audio') probation.addAudio(timePayload?.(packet.payload) ?? 0);
        if (this.#isHolding) this.#heldBytes += packet.payload.length + 64;
        if (
          probation.state !== 'watching' &&
          (!this.#isHolding || this.#heldBytes > MAX_HELD_BYTES)
        )
          this.release();
        return this.#isHolding;
      },
      stamp: (packet, arrivalMs, afterGap) => {
        const { stampedMs } = time;
        const pts = time.stamp(packet, arrivalMs, afterGap);
        if (time.stampedMs !== stampedMs) this.#measure(clock);
        return pts;
      },
      holdsReport: ({ timestamp, wallclock }) => {
        if (this.#isHolding && clock === this.#video?.clock)
          this.#video.probation.addReport(timestamp, wallclock);
        return this.#isHolding;
      },
      report: (report) => {
        if (time.steps < 0) early = report;
        else this.#addReport(clock, report);
      },
    };
  }

  /** Runs a step once the timeline holds nothing back any more, in order with the others. */
  defer(step: () => void): void {
    if (this.#held.push(step) === 1) this.#options.onHold?.();
  }

  /** Lets go of what it holds back, and takes the timestamps as they are. */
  release(): void {
    if (this.#video) this.#video.probation.state = 'over';
    for (const step of this.#held.splice(0)) step();
  }

  get #isHolding(): boolean {
    return this.#video?.probation.state === 'doubting';
  }

  get #kind(): 'usual' | 'shared' {
    return this.#options.hasSharedClock ? 'shared' : 'usual';
  }

  /** True while the video has audio to be compared with. */
  get #hasAudio(): boolean {
    const silentMs =
      (this.#video?.clock.time.positionMs ?? 0) - (this.#audio?.time.positionMs ?? -Infinity);
    return silentMs < AUDIO_ABSENT_MS;
  }

  #measure(clock: TrackClock): void {
    const isNewArrival = clock.measure();
    const video = this.#video;
    if (clock.time.format.type === 'audio') {
      this.#audio ??= clock;
      if (!video || video.clock.time.steps < 0 || this.#syncs.has(clock)) return;
      const sync = new AudioSync({
        video: video.clock,
        audio: clock,
        checksRates: clock === this.#audio,
        trustsStart: this.#kind === 'shared',
        onRepair: this.#onRepair,
      });
      this.#syncs.set(clock, sync);
    } else if (clock === video?.clock) {
      for (const sync of this.#syncs.values()) sync.measure();
      if (isNewArrival && !this.#hasAudio) video.solo.noteArrival();
    }
  }

  #addReport(clock: TrackClock, { timestamp, wallclock }: ClockReport): void {
    const zero = wallclock - clock.time.msAt(timestamp);
    clock.againstReports.add(wallclock, clock.time.stampedMsAt(timestamp));
    for (const sync of this.#syncs.values()) sync.addReport(clock, zero);
    if (clock === this.#video?.clock && !this.#hasAudio) this.#video.solo.measure();
  }

  /** How far the tracks have come by a time of arrival. */
  #reachedMs(arrivalMs: number, except?: TrackTime): number {
    let newest: TrackTime | undefined;
    for (const { time } of this.#clocks) {
      if (time !== except && time.positionMs > (newest?.positionMs ?? -Infinity)) newest = time;
    }
    if (!newest) return -Infinity;
    const isLive = newest.steps > 0 && newest.isNearRealTime;
    const waitedMs = Math.max(arrivalMs - newest.arrivalMs, 0);
    return newest.positionMs + (isLive ? waitedMs : Math.min(waitedMs, MAX_HINT_MS.usual));
  }

  #place(arrivalMs: number, afterHintMs?: number): number {
    const reachedMs = this.#reachedMs(arrivalMs);
    const isFirst = reachedMs === -Infinity;
    const maxHintMs = MAX_HINT_MS[this.#kind];
    const byArrivalMs = isFirst ? this.#startMs : reachedMs;
    if (afterHintMs === undefined) return byArrivalMs;
    if (this.#hintZeroMs === undefined) {
      // Leaves room for a track that was announced to start earlier, but arrives later.
      const roomMs = isFirst && afterHintMs > 0 && afterHintMs < maxHintMs ? afterHintMs : 0;
      this.#hintZeroMs = byArrivalMs + roomMs - afterHintMs;
      return byArrivalMs + roomMs;
    }
    const byHintMs = this.#hintZeroMs + afterHintMs;
    const isAfterRepair = this.#clocks.some(({ witness }) => witness);
    if (Math.abs(byHintMs - byArrivalMs) > maxHintMs || isAfterRepair) return byArrivalMs;
    return this.#kind === 'shared' ? byHintMs : Math.max(byHintMs, this.#startMs);
  }
}
