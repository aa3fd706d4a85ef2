/** This many equal steps in a row overrule the declared clock rate. */
const STEPS_TO_ADOPT = 4;
/** After this many steps, adopting a new rate takes a much longer run. */
export const EARLY_STEPS = 4 * STEPS_TO_ADOPT;
const SAME_RATE = 0.01;
const OTHER_RATE = 0.03;

/**
 * Measures how fast an audio track's timestamps tick, against what its payloads play for. Some
 * cameras declare one clock rate and stamp with another, and some never move the timestamp.
 */
export class AudioRate {
  /** Timestamp ticks for each declared tick. */
  #ratio = 1;
  #candidate = 1;
  #agreeing = 0;
  /** The timestamp ticks and the played ticks of the steps that agree. */
  readonly #run = { ticks: 0, playedTicks: 0 };
  #steps = 0;

  get ratio(): number {
    return this.#ratio;
  }

  /** True if the timestamp stands still while packets come. */
  get frozen(): boolean {
    return this.#ratio === 0;
  }

  /** Declared ticks for a difference of timestamps. */
  scale(ticks: number): number {
    return this.frozen ? 0 : ticks / this.#ratio;
  }

  /**
   * Declared ticks between two packets that follow each other, given the difference of their
   * timestamps and how long the first plays. Calls back when it adopts another rate.
   */
  step(ticks: number, playedTicks: number, onNewRate: (ratio: number) => void): number {
    // A coarse clock, such as RTMP's, rounds each step by up to a tick.
    const expected = this.#candidate * playedTicks;
    const agrees = Math.abs(ticks - expected) <= Math.max(SAME_RATE * expected, ticks > 0 ? 1 : 0);
    this.#agreeing = agrees ? this.#agreeing + 1 : 1;
    const run = this.#run;
    run.ticks = ticks + (agrees ? run.ticks : 0);
    run.playedTicks = playedTicks + (agrees ? run.playedTicks : 0);
    const ratio = (this.#candidate = run.ticks / run.playedTicks);
    const differs = Math.abs(ratio - this.#ratio) > OTHER_RATE * this.#ratio + 1 / run.playedTicks;
    // Once the stream is under way, a run of odd steps is more likely a run of gaps.
    const needed = this.#steps < EARLY_STEPS ? STEPS_TO_ADOPT : 16 * STEPS_TO_ADOPT;
    if (differs && ratio >= 0 && this.#agreeing >= needed) {
      this.#ratio = ratio;
      onNewRate(ratio);
    } else if (this.#ratio !== 1 && this.#agreeing >= 16 * STEPS_TO_ADOPT && !differs) {
      // A long run gives a coarse clock's rate more exactly.
      this.#ratio = ratio;
    }
    const isUndecided = this.#steps++ < STEPS_TO_ADOPT && differs;
    return isUndecided || this.frozen ? playedTicks : this.scale(ticks);
  }
}
