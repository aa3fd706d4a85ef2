/** Samples are at least this far apart. */
const INTERVAL_MS = 100;
/** Packets that are read together have arrival times this close. */
const SAME_READ_MS = 2;
/** At this many samples, the older ones are thinned out. */
const MAX_SAMPLES = 96;
const DENSE_SAMPLES = 24;
const MAX_AGE_MS = 60_000;
/** Lines are fitted through the latest this many samples, and through all. */
const FIT_LENGTHS = [3, 5, 8, 11, 16, 22, 32, 45, 64] as const;
/** How many times the mean a gap between samples may be. Over ten samples count as ten. */
const MAX_UNEVENNESS = 2.5;

interface Sample {
  readonly witnessMs: number;
  readonly clockMs: number;
  /** What the caller wants to know of that moment again. */
  readonly note: number;
}

/** A straight line through the latest samples of a `RateMeter`. */
export interface Fit {
  /** Milliseconds of the clock for each of the witness. */
  readonly rate: number;
  /** The standard error of `rate`. */
  readonly rateError: number;
  /** The standard deviation of the samples from the line, in the witness's time. */
  readonly scatterMs: number;
  readonly samples: number;
  readonly spanMs: number;
  /** Where the line begins. */
  readonly start: Sample;
  /** How far that is above the sample there, in the clock's time. */
  readonly startErrorMs: number;
}

/** The witness's time at which the line reaches a time of the clock. */
export function witnessTimeAt({ start, rate }: Fit, clockMs: number): number {
  return start.witnessMs + (clockMs - start.clockMs) / rate;
}

/** Measures how fast a track's clock runs against a witness, by least squares. */
export class RateMeter {
  // Columns of plain numbers: a line is fitted several times a second for each camera.
  readonly #witnessMs: number[] = [];
  readonly #clockMs: number[] = [];
  readonly #notes: number[] = [];

  /** Returns true if it is a new sample, and not too near the last one. */
  add(witnessMs: number, clockMs: number, note = 0): boolean {
    const last = this.#witnessMs.length - 1;
    const stepMs = last < 0 ? Infinity : witnessMs - (this.#witnessMs[last] ?? 0);
    // Of the packets in one read, the last has waited least.
    if (Math.abs(stepMs) <= SAME_READ_MS) this.#clockMs[last] = clockMs;
    if (Math.abs(stepMs) < INTERVAL_MS) return false;
    if (stepMs < 0) this.#keep(() => false);
    if (this.#witnessMs.length >= MAX_SAMPLES) {
      this.#keep(
        (atMs, index) =>
          index >= MAX_SAMPLES - DENSE_SAMPLES ||
          (index % 2 === 0 && witnessMs - atMs < MAX_AGE_MS),
      );
    }
    this.#witnessMs.push(witnessMs);
    this.#clockMs.push(clockMs);
    this.#notes.push(note);
    return true;
  }

  /** Lines through ever more of the latest samples, the shortest first. The newest may be left out. */
  fits(skipsNewest = false): Fit[] {
    const witness = this.#witnessMs;
    const clock = this.#clockMs;
    const count = witness.length - Number(skipsNewest);
    if (count < FIT_LENGTHS[0]) return [];
    const newestWitnessMs = witness[count - 1] ?? 0;
    const newestClockMs = clock[count - 1] ?? 0;
    const fits: Fit[] = [];
    let [sumX, sumY, sumXx, sumXy, sumYy] = [0, 0, 0, 0, 0];
    let lengthIndex = 0;
    let longestGapMs = 0;
    for (let samples = 1; samples <= count; samples++) {
      const oldest = count - samples;
      const witnessMs = witness[oldest] ?? 0;
      const x = witnessMs - newestWitnessMs;
      const y = (clock[oldest] ?? 0) - newestClockMs;
      if (samples > 1)
        longestGapMs = Math.max(longestGapMs, (witness[oldest + 1] ?? 0) - witnessMs);
      sumX += x;
      sumY += y;
      sumXx += x * x;
      sumXy += x * y;
      sumYy += y * y;
      if (samples === FIT_LENGTHS[lengthIndex]) lengthIndex++;
      else if (samples < 3 || samples < count) continue;
      // Across a long gap, a step would look like a slope.
      if (longestGapMs > (MAX_UNEVENNESS * -x) / (Math.min(samples, 10) - 1)) continue;
      const spreadX = sumXx - (sumX * sumX) / samples;
      const rate = (sumXy - (sumX * sumY) / samples) / spreadX;
      const residual = sumYy - (sumY * sumY) / samples - rate * rate * spreadX;
      const deviation = Math.sqrt(Math.max(residual, 0) / (samples - 2));
      const clockMs = newestClockMs + sumY / samples + rate * (x - sumX / samples);
      if (!(rate > 0)) continue;
      fits.push({
        rate,
        rateError: deviation / Math.sqrt(spreadX),
        scatterMs: deviation / rate,
        samples,
        spanMs: -x,
        start: { witnessMs, clockMs, note: this.#notes[oldest] ?? 0 },
        startErrorMs: clockMs - (clock[oldest] ?? 0),
      });
    }
    return fits;
  }

  #keep(isKept: (witnessMs: number, index: number) => boolean): void {
    let length = 0;
    for (let index = 0; index < this.#witnessMs.length; index++) {
      const witnessMs = this.#witnessMs[index] ?? 0;
      if (!isKept(witnessMs, index)) continue;
      this.#witnessMs[length] = witnessMs;
      this.#clockMs[length] = this.#clockMs[index] ?? 0;
      this.#notes[length++] = this.#notes[index] ?? 0;
    }
    for (const column of [this.#witnessMs, this.#clockMs, this.#notes]) column.length = length;
  }
}
