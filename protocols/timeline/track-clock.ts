import type { FalseClock } from '../../core/element.js';
import type { Warn } from '../../core/errors.js';
import { MIN_FALSE_SHARE } from './drift.js';
import { RateMeter } from './rate-meter.js';
import type { TrackTime } from './track-time.js';

export const WITNESS_NAMES: Record<FalseClock['witness'], string> = {
  'other-track': 'the other track',
  arrival: 'arrival',
  'sender-reports': 'the sender reports',
  'frame-rate': 'the frame rate',
  payload: 'the payload',
};

/** One track's timestamps as a clock: what each witness has seen of it, and whether it is false. */
export class TrackClock {
  readonly time: TrackTime;
  readonly againstArrival = new RateMeter();
  readonly againstReports = new RateMeter();
  /** For audio, against how long its payloads play. For video, against its declared frame rate. */
  readonly againstContent = new RateMeter();
  /** For video: how long a frame lasts, by the SPS or the SDP. */
  frameMs: number | undefined;
  /** What has shown it to be false, if anything has. */
  witness: FalseClock['witness'] | undefined;
  readonly #onRepair: Warn;

  constructor(time: TrackTime, onRepair: Warn) {
    this.time = time;
    this.#onRepair = onRepair;
  }

  get falseClock(): FalseClock | undefined {
    const { format, speed } = this.time;
    const { witness = 'payload' } = this;
    const isFalse = Math.abs(speed - 1) > MIN_FALSE_SHARE / 2;
    return isFalse ? { type: format.type, codec: format.codec, speed, witness } : undefined;
  }

  /** Notes the track's newest step. Returns true if that was a new sample of its arrival. */
  measure(): boolean {
    const { stampedMs, playedMs, steps, arrivalMs } = this.time;
    const contentMs = this.frameMs ? steps * this.frameMs : playedMs;
    if (contentMs > 0) this.againstContent.add(contentMs, stampedMs);
    return this.againstArrival.add(arrivalMs, stampedMs);
  }

  /** Has the track go by a witness, which finds that its timestamps run `rate` times too fast. */
  overrule(rate: number, witness: FalseClock['witness']): void {
    const isNews = !this.witness;
    this.witness = witness;
    this.time.rate = rate;
    if (!isNews) return;
    const { type, codec } = this.time.format;
    this.#onRepair(
      'CLOCK_RATE_FALSE',
      `The clock of the ${codec} ${type} is false: its timestamps advance ` +
        `${Number(rate.toPrecision(3))} s in a second. Going by ${WITNESS_NAMES[witness]}.`,
    );
  }
}
