import type { Clock } from '../core/clock.js';

const HISTORY_SECONDS = 60;
const AVERAGED_SECONDS = 4;

/** Turns a count of bytes, sampled every second, into bits a second. */
export class BitRateMeter {
  /** The oldest first. */
  readonly history: number[] = [];
  readonly #clock: Clock;
  #last: { readonly bytes: number; readonly atMs: number };

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#last = { bytes: 0, atMs: clock.now() };
  }

  get average(): number {
    const recent = this.history.slice(-AVERAGED_SECONDS);
    return Math.round(recent.reduce((sum, rate) => sum + rate / recent.length, 0));
  }

  sample(bytes: number): void {
    const atMs = this.#clock.now();
    const rate = (8000 * (bytes - this.#last.bytes)) / Math.max(atMs - this.#last.atMs, 500);
    if (this.history.push(Math.round(rate)) > HISTORY_SECONDS) this.history.shift();
    this.#last = { bytes, atMs };
  }
}
