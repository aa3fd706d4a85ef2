import type { Mp4ChunkInfo } from '../../core/chunks.js';

/** Cameras' "ten minutes" of key frames may be a little less. */
const ROTATION_SLACK_MS = 50;
/** An outage of this length is a gap between two files. A shorter one is a still picture in one. */
export const MAX_OUTAGE_MS = 5000;
/** How far the time of day may stray from what a file's name and its own time add up to. */
const MAX_STRAY_MS = 1000;
/** Times of arrival jitter, so a stray counts only if it stays within this band for this long. */
const STEADY = { bandMs: 200, forMs: 2000 };

/** Knows when a file in a folder has to end: by its length, or so that its name tells its times. */
export class Rotation {
  /** The file is to end at the next key frame. */
  isDue = false;
  readonly startedAt: number;
  readonly #fileDurationMs: number;
  #lengthMs: number;
  #expectedAt: number;
  #stray = { ms: 0, sinceMs: 0 };

  constructor({ wallclock, durationMs }: Mp4ChunkInfo, fileDurationMs: number) {
    this.startedAt = wallclock;
    this.#fileDurationMs = fileDurationMs;
    this.#lengthMs = durationMs;
    this.#expectedAt = wallclock + durationMs;
  }

  /** Takes each further fragment, before it is written. */
  note({ wallclock, durationMs, discontinuity }: Mp4ChunkInfo): void {
    this.isDue ||= this.#lengthMs >= this.#fileDurationMs - ROTATION_SLACK_MS;
    // Audio that goes on while the video stalls comes in fragments that have no duration.
    if (durationMs === 0) return;
    this.isDue ||= discontinuity && wallclock - this.#expectedAt > MAX_OUTAGE_MS - MAX_STRAY_MS;
    const strayMs = wallclock - this.startedAt - this.#lengthMs;
    if (Math.abs(strayMs - this.#stray.ms) > STEADY.bandMs)
      this.#stray = { ms: strayMs, sinceMs: this.#lengthMs };
    const isSteady = this.#lengthMs - this.#stray.sinceMs >= STEADY.forMs;
    this.isDue ||= isSteady && Math.abs(strayMs) > MAX_STRAY_MS;
    this.#expectedAt = wallclock + durationMs;
    this.#lengthMs += durationMs;
  }
}
