import type { Mp4ChunkInfo } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';

/**
 * How far a segment may miss its length in order to end at a key frame. Cameras' "two seconds" are
 * often 2.002, and a playlist's target counts in rounded seconds (RFC 8216, 4.3.3.1).
 */
const SLACK_MS = 100;

/** Decides where segments end. It never holds a fragment back to do so. */
export class Segmenter {
  readonly #wantedMs: number;
  readonly #targetMs: number;
  readonly #warn: Warn;
  #openMs = 0;
  #sinceKeyframeMs = 0;
  #groupMs = 0;
  #hasWarned = false;

  constructor(wantedMs: number, targetSeconds: number, warn: Warn) {
    this.#targetMs = 1000 * targetSeconds;
    this.#wantedMs = Math.min(wantedMs, this.#targetMs);
    this.#warn = warn;
  }

  /** The length of the segment so far, as it may be listed. */
  get durationMs(): number {
    return this.#openMs > this.#targetMs + SLACK_MS ? this.#targetMs : this.#openMs;
  }

  /** True if the open segment has to end before this fragment. */
  endsBefore(fragment: Mp4ChunkInfo): boolean {
    if (this.#openMs === 0) return false;
    if (fragment.discontinuity || (fragment.keyframe && this.#endsAtKeyframe())) return true;
    const roomMs = this.#targetMs + (fragment.beforeKeyframe ? SLACK_MS : 0.01) - this.#openMs;
    return fragment.durationMs > roomMs;
  }

  /** Adds a fragment. Returns true if the segment ends with it. */
  add(fragment: Mp4ChunkInfo): boolean {
    if (this.#openMs === 0 && !fragment.keyframe) this.#warnOfKeyframes();
    if (fragment.durationMs > this.#targetMs + SLACK_MS) {
      this.#warn(
        'FRAGMENT_TOO_LONG',
        `A fragment of ${Math.round(fragment.durationMs)} ms outlasts the segments. Set the ` +
          `muxer's fragmentDurationMs and maxFrameDurationMs to ${this.#targetMs} or less.`,
      );
    }
    if (fragment.keyframe) [this.#groupMs, this.#sinceKeyframeMs] = [this.#sinceKeyframeMs, 0];
    this.#sinceKeyframeMs += fragment.durationMs;
    this.#openMs += fragment.durationMs;
    return fragment.beforeKeyframe
      ? this.#endsAtKeyframe()
      : this.#openMs > this.#targetMs + SLACK_MS;
  }

  /** Starts the next segment. */
  reset(): void {
    this.#openMs = 0;
  }

  /** The next group of pictures is taken to be as long as the longer of the last two. */
  #endsAtKeyframe(): boolean {
    const nextMs = Math.max(this.#sinceKeyframeMs, this.#groupMs);
    const isLongEnough = this.#openMs >= this.#wantedMs - Math.min(SLACK_MS, nextMs / 2);
    return isLongEnough || this.#openMs + nextMs > this.#targetMs + SLACK_MS;
  }

  #warnOfKeyframes(): void {
    if (this.#hasWarned || this.#sinceKeyframeMs < this.#targetMs / 2) return;
    this.#hasWarned = true;
    this.#warn(
      'KEYFRAMES_TOO_FAR_APART',
      `Key frames are further apart than the segments of ${this.#targetMs / 1000} s, so players ` +
        "start late. Lower the camera's I-frame interval (GOP).",
    );
  }
}
