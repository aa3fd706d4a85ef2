const WINDOW_MS = 2000;
const MIN_WINDOW_SAMPLES = 10;
/** Three windows that lie further apart than this show uneven delivery, not drift. */
const STEADY_MS = 70;
const TOLERANCE_MS = 20;
/** Clocks differ by less than this, so no more of a window's length is corrected at a time. */
const MAX_DRIFT = 0.02;
/** Audio that has settled this far behind was paused without its timestamps saying so. */
const PAUSED_MS = 500;

/**
 * Notices audio drifting from the video by the order in which their packets arrive. That order
 * holds however fast media is sent, and needs no sender report to be true.
 */
export class DriftMeter {
  #windowStartMs: number | undefined;
  #sumMs = 0;
  #samples = 0;
  #means: number[] = [];
  #baselineMs: number | undefined;

  /** How far ahead of the video the audio was at first. */
  get baselineMs(): number | undefined {
    return this.#baselineMs;
  }

  /** Forgets all but the baseline. */
  restart(): void {
    this.#windowStartMs = undefined;
    this.#sumMs = this.#samples = 0;
    this.#means = [];
  }

  /** Accepts that the audio was moved on purpose, so that this is not taken for drift. */
  moveBaseline(byMs: number): void {
    this.#means = this.#means.map((mean) => mean + byMs);
    this.#sumMs += byMs * this.#samples;
    if (this.#baselineMs !== undefined) this.#baselineMs += byMs;
  }

  /** Takes the times of audio and video that arrived together. Returns how far to move the audio. */
  add(audioMs: number, videoMs: number): number {
    this.#windowStartMs ??= videoMs;
    this.#sumMs += audioMs - videoMs;
    const lengthMs = videoMs - this.#windowStartMs;
    if (++this.#samples < MIN_WINDOW_SAMPLES || lengthMs < WINDOW_MS) return 0;

    this.#means = [...this.#means.slice(-2), this.#sumMs / this.#samples];
    this.#windowStartMs = videoMs;
    this.#sumMs = this.#samples = 0;
    const correctionMs = this.#correction(lengthMs);
    this.#means = this.#means.map((mean) => mean + correctionMs);
    return correctionMs;
  }

  #correction(lengthMs: number): number {
    const [oldest, previous, latest] = this.#means;
    if (oldest === undefined || previous === undefined || latest === undefined) return 0;
    if (Math.max(...this.#means) - Math.min(...this.#means) > STEADY_MS) return 0;
    this.#baselineMs ??= oldest;
    const behindMs = this.#baselineMs - latest;
    const wasBehindMs = (this.#baselineMs - previous) * Math.sign(behindMs);
    if (Math.abs(behindMs) < TOLERANCE_MS || wasBehindMs < TOLERANCE_MS / 2) return 0;
    if (behindMs > PAUSED_MS) return behindMs;
    return Math.sign(behindMs) * Math.min(Math.abs(behindMs), lengthMs * MAX_DRIFT);
  }
}
