import { decodeTimeMs, type Frame } from '../core/chunks.js';
import { Filter } from '../core/filter.js';

/** Passes frames on until a time, and drops the rest. */
export class TimeLimit extends Filter<Frame, Frame> {
  readonly #isDue: (timeMs: number) => boolean;
  #isOver = false;

  /** `isDue` is asked for each frame, until it says that the time is up. */
  constructor(isDue: (timeMs: number) => boolean) {
    super({ accepts: { kinds: ['frame'] } });
    this.#isDue = isDue;
  }

  protected override process(frame: Frame): void {
    this.#isOver ||= this.#isDue(decodeTimeMs(frame));
    if (!this.#isOver) this.push(frame);
  }
}
