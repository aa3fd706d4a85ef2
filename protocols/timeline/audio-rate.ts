/** This many equal steps in a row overrule the declared clock rate. */
const STEPS_TO_CONVINCE = 4;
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
  #steps = 0;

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
   * timestamps and how long the first plays. Calls back when it comes to believe another rate.
   */
  step(ticks: number, playedTicks: number, onNewRate: (ratio: number) => void): number {
    const ratio = ticks / playedTicks;
    const agrees = Math.abs(ratio - this.#candidate) <= SAME_RATE * this.#candidate;
    this.#agreeing = agrees ? this.#agreeing + 1 : 1;
    this.#candidate = ratio;
    const differs = Math.abs(ratio - this.#ratio) > OTHER_RATE * this.#ratio;
    // Once the stream is under way, a run of odd steps is more likely a run of gaps.
    const needed = this.#steps < 4 * STEPS_TO_CONVINCE ? STEPS_TO_CONVINCE : 16 * STEPS_TO_CONVINCE;
    if (differs && ratio >= 0 && this.#agreeing >= needed) {
      this.#ratio = ratio;
      onNewRate(ratio);
    }
    const isUndecided = this.#steps++ < STEPS_TO_CONVINCE && differs;
    return isUndecided || this.frozen ? playedTicks : this.scale(ticks);
  }
}
