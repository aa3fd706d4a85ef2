/** Until a track has been arriving this long, its pace is not known. */
const YOUNG_MS = 1000;
/** A burst, as after a stall, stops counting against the pace within two intervals of this length. */
const INTERVAL_MS = 4000;
/** Up to this pace, a sender is taken to send as it films. It allows for a false clock. */
const MAX_LIVE_PACE = 1.25;
/** No more of a stall than this is remembered. */
const MAX_LAG_MS = 10_000;

/** How fast a track's media arrives, and so how long a gap in it can be. */
export class ArrivalPace {
  /** When the track last moved on. */
  arrivalMs = 0;
  #firstArrivalMs: number | undefined;
  #mediaMs = 0;
  /** How far media has fallen behind arrival, as in a stall. It may catch up all at once. */
  #lagMs = 0;
  #interval = { startMs: 0, mediaMs: 0 };
  /** That of the last whole interval. */
  #recentPace = Infinity;

  /** True if it has come at less than twice real time. */
  get isNearRealTime(): boolean {
    return this.#pace < 2;
  }

  /** True once it is known to run in real time. Only then can arrival overrule a timestamp. */
  get isTelling(): boolean {
    return this.#ageMs >= YOUNG_MS && Math.min(this.#pace, this.#recentPace) <= MAX_LIVE_PACE;
  }

  /** Notes that the track has gained so much media. */
  add(gainedMs: number, arrivalMs: number): void {
    if (this.#firstArrivalMs === undefined) this.#firstArrivalMs = arrivalMs;
    else {
      const lagMs = this.#lagMs + arrivalMs - this.arrivalMs - gainedMs;
      this.#lagMs = Math.min(Math.max(lagMs, 0), MAX_LAG_MS);
      this.#mediaMs += gainedMs;
    }
    this.arrivalMs = arrivalMs;
    const intervalMs = this.#ageMs - this.#interval.startMs;
    if (intervalMs < INTERVAL_MS) return;
    this.#recentPace = (this.#mediaMs - this.#interval.mediaMs) / intervalMs;
    this.#interval = { startMs: this.#ageMs, mediaMs: this.#mediaMs };
  }

  /** The most media that may have passed by a time of arrival. */
  mostPassedMs(arrivalMs: number): number {
    const pace = this.#ageMs < YOUNG_MS ? 1 : Math.max(this.#pace, 1);
    return this.#lagMs + 1.1 * pace * (arrivalMs - this.arrivalMs);
  }

  get #ageMs(): number {
    return this.arrivalMs - (this.#firstArrivalMs ?? this.arrivalMs);
  }

  /** How many times faster than real time it has come. */
  get #pace(): number {
    return this.#mediaMs / Math.max(this.#ageMs, 1);
  }
}
