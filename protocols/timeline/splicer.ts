/** A step outside these is a jump of the timestamps. A longer gap would be one in a film too. */
const STEP_MS = { min: -100, max: 60_000 };
/** The tracks of one stretch begin at most this far apart. */
const SAME_STRETCH_MS = 5000;

interface SplicedTrack {
  shiftMs: number;
  lastMs: number;
  stepMs: number;
  /** Which stretch it is in. */
  stretch: number;
}

/**
 * Puts stretches of stored media end to end, wherever their timestamps jump: files that were joined,
 * the discontinuities of a playlist, or the turns of a loop. Arrival says nothing about such media.
 */
export class Splicer {
  readonly #tracks = new Map<string, SplicedTrack>();
  readonly #onJump: (jumpMs: number) => void;
  #stretch = 0;
  /** Undefined until a track has begun the latest stretch. */
  #shiftMs: number | undefined = 0;

  /** `onJump` hears of the jumps that `splice` has not announced. */
  constructor(onJump: (jumpMs: number) => void) {
    this.#onJump = onJump;
  }

  /** What comes next has a time of its own. */
  splice(): void {
    if (this.#tracks.size === 0 || this.#shiftMs === undefined) return;
    this.#stretch++;
    this.#shiftMs = undefined;
  }

  /** Takes a decoding time, and returns it on the one timeline. */
  place(key: string, timeMs: number): number {
    const track = this.#tracks.get(key) ?? { shiftMs: 0, lastMs: NaN, stepMs: 0, stretch: -1 };
    const stepMs = timeMs + track.shiftMs - track.lastMs;
    const isJump = stepMs < STEP_MS.min || stepMs > STEP_MS.max;
    if (isJump && track.stretch === this.#stretch) {
      this.#onJump(stepMs);
      this.splice();
    }
    // A track may still have frames of the old stretch after another has begun the new one.
    const newStepMs = timeMs + (this.#shiftMs ?? NaN) - track.lastMs;
    const lags = !isJump && Math.abs(newStepMs) > Math.abs(stepMs) + SAME_STRETCH_MS;
    if (track.stretch !== this.#stretch && !lags) {
      track.shiftMs = this.#shiftMs ??= this.#endMs() - timeMs;
      track.stretch = this.#stretch;
    } else if (stepMs > 0) track.stepMs = stepMs;
    track.lastMs = timeMs + track.shiftMs;
    this.#tracks.set(key, track);
    return track.lastMs;
  }

  #endMs(): number {
    return Math.max(...[...this.#tracks.values()].map((it) => it.lastMs + (it.stepMs || 1)));
  }
}
