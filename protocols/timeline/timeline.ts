import type { RtpFields } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import { findCodec } from '../codecs/table.js';
import { timestampDistance } from '../rtp/packet.js';
import { DriftMeter } from './drift-meter.js';
import { StrayMeter } from './stray-meter.js';
import { TrackTime } from './track-time.js';

/** RTP-Info and sender reports may move a track this far from where its arrival puts it. */
const MAX_HINT_MS = 700;
/** Sender reports that place two tracks alike, within this, agree. */
const REPORT_TOLERANCE_MS = 40;

/** A sender's claim that a timestamp stands for a time of day. */
export interface ClockReport {
  readonly timestamp: number;
  readonly wallclock: number;
}

/** One track's place on a `Timeline`. */
export interface TimelineTrack {
  readonly time: TrackTime;
  /** Stamps the newest packet, and keeps the sound with the picture. */
  stamp(packet: RtpFields, arrivalMs: number, afterGap: boolean): number;
  report(report: ClockReport): void;
}

interface Member {
  readonly time: TrackTime;
  /** The time of day at the timeline's zero, by this track's latest unused report. */
  reportedZero?: number | undefined;
}

interface Sound extends Member {
  readonly drift: DriftMeter;
  readonly stray: StrayMeter;
  measuredAtStep: number;
  reportedSkewMs?: number;
  isAligned: boolean;
}

/** Gives all tracks of a source one zero, and keeps their sound with the picture. */
export class Timeline {
  readonly #startMs: number;
  readonly #onRepair: Warn;
  readonly #times: TrackTime[] = [];
  readonly #sounds: Sound[] = [];
  #picture: Member | undefined;
  /** Where the moment that the hints count from lies, by the first track that had a hint. */
  #hintZeroMs: number | undefined;

  constructor(startMs: number, onRepair: Warn) {
    this.#startMs = startMs;
    this.#onRepair = onRepair;
  }

  /** Where media that follows all of this would begin. */
  get endMs(): number {
    return Math.max(this.#startMs, ...this.#times.map((time) => time.endMs));
  }

  /** `firstTimestamp` is what RTP-Info announced. It, or else an early report, is only a hint. */
  addTrack(format: RtpFormat, firstTimestamp?: number): TimelineTrack {
    let early: ClockReport | undefined;
    const time: TrackTime = new TrackTime(
      format,
      {
        startMs: (timestamp, arrivalMs) => {
          const hint =
            firstTimestamp === undefined ? early : { timestamp: firstTimestamp, wallclock: 0 };
          if (!hint) return this.#place(arrivalMs);
          const ticks = timestampDistance(hint.timestamp, timestamp);
          return this.#place(arrivalMs, hint.wallclock + (ticks * 1000) / format.clockRate);
        },
        othersMs: () => this.#leader(time)?.positionMs ?? -Infinity,
        onRepair: this.#onRepair,
      },
      findCodec(format.codec)?.createPayloadTimer?.(format),
    );
    this.#times.push(time);
    const member = this.#join(format, time);
    return {
      time,
      stamp: (packet, arrivalMs, afterGap) => {
        const { steps } = time;
        const pts = time.stamp(packet, arrivalMs, afterGap);
        if (member === this.#picture && time.steps !== steps) this.#keepTogether(time);
        return pts;
      },
      report: ({ timestamp, wallclock }) => {
        if (time.steps < 0) {
          early = { timestamp, wallclock };
          return;
        }
        member.reportedZero = wallclock - time.msAt(timestamp);
        for (const sound of this.#sounds) this.#alignByReports(sound);
      },
    };
  }

  #join({ type }: RtpFormat, time: TrackTime): Member {
    if (type === 'video' && !this.#picture) return (this.#picture = { time });
    if (type !== 'audio') return { time };
    const sound = {
      time,
      drift: new DriftMeter(),
      stray: new StrayMeter(),
      measuredAtStep: -1,
      isAligned: false,
    };
    this.#sounds.push(sound);
    return sound;
  }

  /** The track that has come furthest. */
  #leader(except?: TrackTime): TrackTime | undefined {
    let leader: TrackTime | undefined;
    for (const time of this.#times) {
      if (time !== except && time.positionMs > (leader?.positionMs ?? -Infinity)) leader = time;
    }
    return leader;
  }

  #place(arrivalMs: number, afterHintMs?: number): number {
    const leader = this.#leader();
    const byArrivalMs = leader
      ? leader.positionMs + Math.min(Math.max(arrivalMs - leader.arrivalMs, 0), MAX_HINT_MS)
      : this.#startMs;
    if (afterHintMs === undefined) return byArrivalMs;
    if (this.#hintZeroMs === undefined) {
      // Leaves room for a track that was announced to start earlier, but arrives later.
      const roomMs = !leader && afterHintMs > 0 && afterHintMs < MAX_HINT_MS ? afterHintMs : 0;
      this.#hintZeroMs = byArrivalMs + roomMs - afterHintMs;
      return byArrivalMs + roomMs;
    }
    const byHintMs = this.#hintZeroMs + afterHintMs;
    const isPlausible = Math.abs(byHintMs - byArrivalMs) <= MAX_HINT_MS;
    return isPlausible ? Math.max(byHintMs, this.#startMs) : byArrivalMs;
  }

  #keepTogether(picture: TrackTime): void {
    for (const sound of this.#sounds) {
      // Sound that has not moved is in a gap, and says nothing about its clock.
      if (sound.time.steps === sound.measuredAtStep) continue;
      sound.measuredAtStep = sound.time.steps;
      const { time, drift, stray } = sound;
      time.shift(drift.add(time.positionMs, picture.positionMs));
      const aheadMs = time.positionMs - picture.positionMs - drift.baselineMs;
      const strayMs = stray.add(aheadMs, picture.positionMs, picture.arrivalMs);
      if (strayMs === 0) continue;
      this.#onRepair(
        'TIMESTAMP_JUMP',
        `The RTP timestamps put the sound ${(Math.abs(strayMs) / 1000).toFixed(1)} s ` +
          `${strayMs > 0 ? 'ahead of' : 'behind'} the picture. Going by arrival.`,
      );
      // Only forward can a track be moved at once.
      (strayMs > 0 ? picture : time).shift(Math.abs(strayMs));
      drift.restart();
    }
  }

  /**
   * Corrects the start once, when two pairs of reports agree. Later reports are not followed:
   * they step with the camera's clock, and many are computed from the timestamps that drift.
   */
  #alignByReports(sound: Sound): void {
    const picture = this.#picture;
    if (sound.isAligned || sound.reportedZero === undefined) return;
    if (picture?.reportedZero === undefined) return;
    const skewMs = sound.reportedZero - picture.reportedZero;
    sound.isAligned = Math.abs(skewMs - (sound.reportedSkewMs ?? NaN)) <= REPORT_TOLERANCE_MS;
    sound.reportedSkewMs = skewMs;
    sound.reportedZero = picture.reportedZero = undefined;
    const sizeMs = Math.abs(skewMs);
    if (!sound.isAligned || sizeMs <= REPORT_TOLERANCE_MS || sizeMs > MAX_HINT_MS) return;
    sound.time.shift(skewMs);
    sound.drift.moveBaseline(skewMs);
  }
}
