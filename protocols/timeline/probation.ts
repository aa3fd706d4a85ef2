import { timestampDistance } from '../rtp/packet.js';
import { contradictsFrameRate } from './drift.js';
import { RateMeter } from './rate-meter.js';
import type { TrackClock } from './track-clock.js';

const USUAL_FRAME_MS = 40;
/** Steps of this many frames, in a stream that outruns its arrival, put its clock in doubt. */
const LONG_STEP_FRAMES = 3;
/** No camera films this fast. Only the slices of one picture are stamped so close together. */
const SHORT_STEP_MS = 3;
/** How much of each witness it takes to decide. */
const ENOUGH = { arrivalMs: 1500, audioMs: 600, steps: 40 };
/** Frames that are this far ahead of their declared rate are a replay, or a cached burst. */
const REPLAY_LEAD_MS = 700;

/**
 * Watches the first steps of the video for a clock that is off by a large factor. While there is
 * doubt, the timeline holds its packets back, so that none is stamped with a false time.
 */
export class Probation {
  state: 'watching' | 'doubting' | 'over' = 'watching';
  readonly #clock: TrackClock;
  readonly #againstArrival = new RateMeter();
  readonly #againstReports = new RateMeter();
  #first: { readonly timestamp: number; readonly arrivalMs: number } | undefined;
  #lastMs = 0;
  #furthestMs = 0;
  #steps = 0;
  #audioMs = 0;

  constructor(clock: TrackClock) {
    this.#clock = clock;
  }

  addAudio(playedMs: number): void {
    if (this.#first) this.#audioMs += playedMs;
  }

  addReport(timestamp: number, wallclock: number): void {
    if (this.#first) this.#againstReports.add(wallclock, this.#msAt(timestamp));
  }

  addVideo(timestamp: number, arrivalMs: number): void {
    this.#first ??= { timestamp, arrivalMs };
    const stepMs = Math.abs(this.#msAt(timestamp) - this.#lastMs);
    if (stepMs === 0) return;
    this.#lastMs = this.#msAt(timestamp);
    this.#furthestMs = Math.max(this.#furthestMs, this.#lastMs);
    this.#steps++;
    this.#againstArrival.add(arrivalMs, this.#furthestMs);
    const elapsedMs = arrivalMs - this.#first.arrivalMs;
    const meanStepMs = this.#furthestMs / this.#steps;
    const isShort = stepMs < SHORT_STEP_MS && meanStepMs < SHORT_STEP_MS;
    const isLong = stepMs > LONG_STEP_FRAMES * (this.#clock.frameMs ?? USUAL_FRAME_MS);
    if (isShort) this.state = this.#checkShortSteps(elapsedMs);
    else this.state = isLong ? this.#checkLongSteps(meanStepMs, elapsedMs) : 'over';
  }

  #msAt(timestamp: number): number {
    const ticks = timestampDistance(this.#first?.timestamp ?? timestamp, timestamp);
    return (1000 * ticks) / this.#clock.time.format.clockRate;
  }

  /** The usual cause is a sender that counts milliseconds. The later checks refine that guess. */
  #checkShortSteps(elapsedMs: number): 'doubting' | 'over' {
    const { clockRate } = this.#clock.time.format;
    if (clockRate <= 1000) return 'over';
    if (this.#steps < ENOUGH.steps && (elapsedMs < ENOUGH.arrivalMs || this.#steps < 4))
      return 'doubting';
    this.#clock.overrule(1000 / clockRate, 'frame-rate');
    return 'over';
  }

  #checkLongSteps(meanStepMs: number, elapsedMs: number): 'doubting' | 'over' {
    const { frameMs } = this.#clock;
    if (this.#furthestMs <= 1.3 * Math.max(elapsedMs, this.#audioMs)) return 'over';
    if (this.#audioMs >= ENOUGH.audioMs && this.#steps >= 4) {
      const byAudio = this.#furthestMs / this.#audioMs;
      // The frame rate is the more exact of the two, where they agree.
      const byFrames = meanStepMs / (frameMs ?? Infinity);
      this.#clock.overrule(
        Math.abs(byFrames / byAudio - 1) < 0.15 ? byFrames : byAudio,
        'other-track',
      );
      return 'over';
    }
    const isReplay = this.#steps * (frameMs ?? USUAL_FRAME_MS) > elapsedMs + REPLAY_LEAD_MS;
    if (isReplay && (this.#audioMs === 0 || this.#steps >= ENOUGH.steps)) return 'over';
    if (elapsedMs < ENOUGH.arrivalMs) return 'doubting';
    const speed = this.#againstArrival.fits(true).at(-1)?.rate;
    const reports = this.#againstReports.fits().at(-1);
    if (speed && frameMs && contradictsFrameRate(speed, meanStepMs, frameMs, reports))
      this.#clock.overrule(meanStepMs / frameMs, 'frame-rate');
    return 'over';
  }
}
