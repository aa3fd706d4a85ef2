const WINDOW_MS = 1000;
const MIN_WINDOW_SAMPLES = 5;
/** Tracks that arrive together and lie further apart than this cannot both be right. */
const STRAY_MS = 700;
/** B-frames put the furthest picture up to this many intervals ahead. */
const REORDER_INTERVALS = 3;
/** Media that is sent faster than this may come in any order. */
const MAX_LIVE_PACE = 1.5;

/**
 * Notices that live sound and pictures have come far apart, after a false step that looked like a
 * gap. A cached key frame, seconds older than what follows it, makes such a step.
 */
export class StrayMeter {
  #window: { readonly pictureMs: number; readonly arrivalMs: number } | undefined;
  #samples = 0;
  #sumMs = 0;
  #leastMs = Infinity;
  #mostMs = -Infinity;
  /** The sound's time less its arrival, which stays the same through a true gap. */
  #leadMs: number | undefined;
  #hasLeapt = false;

  /** Takes how far the sound is ahead of its place. Returns that once it is certain and far, or else 0. */
  add(aheadMs: number, pictureMs: number, arrivalMs: number): number {
    const leadMs = pictureMs + aheadMs - arrivalMs;
    this.#hasLeapt ||= leadMs - (this.#leadMs ?? leadMs - aheadMs) > STRAY_MS;
    this.#leadMs = leadMs;
    const window = (this.#window ??= { pictureMs, arrivalMs });
    this.#sumMs += aheadMs;
    this.#leastMs = Math.min(this.#leastMs, aheadMs);
    this.#mostMs = Math.max(this.#mostMs, aheadMs);
    const elapsedMs = arrivalMs - window.arrivalMs;
    if (++this.#samples < MIN_WINDOW_SAMPLES || elapsedMs < WINDOW_MS) return 0;

    const limitMs = Math.max(STRAY_MS, (REORDER_INTERVALS * elapsedMs) / (this.#samples - 1));
    const isLive = pictureMs - window.pictureMs <= MAX_LIVE_PACE * elapsedMs;
    // Sound that is ahead without a leap means that the pictures are held up on their way.
    const isFar = this.#mostMs < -limitMs || (this.#hasLeapt && this.#leastMs > limitMs);
    const strayMs = isLive && isFar ? this.#sumMs / this.#samples : 0;
    this.#hasLeapt &&= strayMs === 0 && aheadMs > STRAY_MS;
    this.#window = undefined;
    this.#samples = this.#sumMs = 0;
    [this.#leastMs, this.#mostMs] = [Infinity, -Infinity];
    return strayMs;
  }
}
