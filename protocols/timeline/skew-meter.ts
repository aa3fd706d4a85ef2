const WINDOW_MS = 1000;
const MIN_WINDOW_SAMPLES = 5;
/** Tracks that arrive together and lie further apart than this cannot both be right. */
const MAX_SKEW_MS = 700;
/** B-frames put the furthest picture up to this many intervals ahead. */
const REORDER_INTERVALS = 3;
/** Media that is sent faster than this may come in any order. */
const MAX_LIVE_PACE = 1.5;

/**
 * Notices that live audio and video are far out of sync, after a timestamp jump that looked like a
 * gap. A cached key frame, seconds older than what follows it, makes such a step.
 */
export class SkewMeter {
  #window: { readonly videoMs: number; readonly arrivalMs: number } | undefined;
  #samples = 0;
  #sumMs = 0;
  #leastMs = Infinity;
  #mostMs = -Infinity;
  /** The audio's time minus its arrival time, which stays the same through a true gap. */
  #leadMs: number | undefined;
  #hasJumped = false;

  /** Takes how far the audio is ahead. Returns that skew once it is large and steady, or else 0. */
  add(aheadMs: number, videoMs: number, arrivalMs: number): number {
    const leadMs = videoMs + aheadMs - arrivalMs;
    this.#hasJumped ||= leadMs - (this.#leadMs ?? leadMs - aheadMs) > MAX_SKEW_MS;
    this.#leadMs = leadMs;
    const window = (this.#window ??= { videoMs, arrivalMs });
    this.#sumMs += aheadMs;
    this.#leastMs = Math.min(this.#leastMs, aheadMs);
    this.#mostMs = Math.max(this.#mostMs, aheadMs);
    const elapsedMs = arrivalMs - window.arrivalMs;
    if (++this.#samples < MIN_WINDOW_SAMPLES || elapsedMs < WINDOW_MS) return 0;

    const limitMs = Math.max(MAX_SKEW_MS, (REORDER_INTERVALS * elapsedMs) / (this.#samples - 1));
    const isLive = videoMs - window.videoMs <= MAX_LIVE_PACE * elapsedMs;
    // If audio is ahead without having jumped, the video is only delayed in transit.
    const isFar = this.#mostMs < -limitMs || (this.#hasJumped && this.#leastMs > limitMs);
    const skewMs = isLive && isFar ? this.#sumMs / this.#samples : 0;
    this.#hasJumped &&= skewMs === 0 && aheadMs > MAX_SKEW_MS;
    this.#window = undefined;
    this.#samples = this.#sumMs = 0;
    this.#leastMs = Infinity;
    this.#mostMs = -Infinity;
    return skewMs;
  }
}
