import { decodeTimeMs, type Frame } from '../core/chunks.js';
import { Filter } from '../core/filter.js';
import { EndTrim, trimFrame } from '../protocols/mp4/end-trim.js';

/** Tells a `TimeLimit` when to end. */
export interface Deadline {
  /** The time of display at which the track ends, given its first frame. */
  endMs(first: Frame): number;
  /** Called for each frame once the track has ended, with how far past the end it is. */
  onOver(overMs: number): void;
}

/** Passes frames on until a time. Then it ends its output, and drops the rest. */
export class TimeLimit extends Filter<Frame, Frame> {
  readonly #deadline: Deadline;
  #endMs: number | undefined;
  #trim: { readonly clockRate: number; readonly frames: EndTrim<Frame> } | undefined;
  #isOver = false;

  constructor(deadline: Deadline) {
    super({ accepts: { kinds: ['frame'] } });
    this.#deadline = deadline;
  }

  protected override process(frame: Frame): void {
    const endMs = (this.#endMs ??= this.#deadline.endMs(frame));
    if (!this.#isOver) this.#pass(frame, endMs);
    if (this.#isOver) this.#deadline.onOver(decodeTimeMs(frame) - endMs);
  }

  #pass(frame: Frame, endMs: number): void {
    const { clockRate } = frame.format;
    if (clockRate !== this.#trim?.clockRate)
      this.#trim = { clockRate, frames: new EndTrim(Math.round((endMs * clockRate) / 1000)) };
    const { frames } = this.#trim;
    for (const kept of frames.add(frame)) this.push(trimFrame(kept, frames.end));
    this.#isOver = frames.isOver;
    // A sink that merges tracks would otherwise wait for this one.
    if (this.#isOver) this.push(null);
  }
}
