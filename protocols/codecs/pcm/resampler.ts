/** The filter reaches over this many zero crossings to each side. More give a steeper edge. */
const CROSSINGS = 16;
const STEPS_PER_CROSSING = 512;
/** The filter's edge, as a part of the highest frequency that the lower rate can carry. */
const PASSED = 0.92;

/** One side of a sinc under a Hann window. */
function createKernel(): Float32Array {
  return Float32Array.from({ length: CROSSINGS * STEPS_PER_CROSSING + 1 }, (_, index) => {
    const angle = (Math.PI * index) / STEPS_PER_CROSSING;
    return index === 0 ? 1 : (Math.sin(angle) / angle) * (0.5 + 0.5 * Math.cos(angle / CROSSINGS));
  });
}

let sharedKernel: Float32Array | undefined;

/** Changes the sample rate of one channel. It filters out what would otherwise fold back as noise. */
export class Resampler {
  readonly #kernel = (sharedKernel ??= createKernel());
  readonly #fromRate: number;
  readonly #toRate: number;
  /** Zero crossings of the filter for each sample of the input. */
  readonly #scale: number;
  /** How many samples of the input the filter reaches to each side. */
  readonly #reach: number;
  #held = new Float32Array(0);
  /** The place of the first held sample in the input. */
  #heldFrom = 0;
  #given = 0;

  constructor(fromRate: number, toRate: number) {
    this.#fromRate = fromRate;
    this.#toRate = toRate;
    this.#scale = PASSED * Math.min(toRate / fromRate, 1);
    this.#reach = Math.ceil(CROSSINGS / this.#scale);
  }

  /** Returns the samples that can be known so far. */
  add(samples: Float32Array): Float32Array {
    const held = new Float32Array(this.#held.length + samples.length);
    held.set(this.#held);
    held.set(samples, this.#held.length);
    this.#held = held;
    return this.#giveUpTo(this.#heldFrom + held.length - this.#reach);
  }

  /** Returns the rest, as if silence followed. */
  flush(): Float32Array {
    return this.#giveUpTo(this.#heldFrom + this.#held.length);
  }

  #giveUpTo(end: number): Float32Array {
    const count = Math.max(Math.ceil((end * this.#toRate) / this.#fromRate) - this.#given, 0);
    const output = Float32Array.from({ length: count }, () =>
      this.#valueAt(this.#placeOf(this.#given++)),
    );
    const spent = Math.max(
      Math.floor(this.#placeOf(this.#given)) - this.#reach - this.#heldFrom,
      0,
    );
    this.#held = this.#held.subarray(spent);
    this.#heldFrom += spent;
    return output;
  }

  #placeOf(outputIndex: number): number {
    return (outputIndex * this.#fromRate) / this.#toRate;
  }

  #valueAt(place: number): number {
    const centre = place - this.#heldFrom;
    const last = Math.min(Math.floor(centre) + this.#reach, this.#held.length - 1);
    let sum = 0;
    for (let at = Math.max(Math.ceil(centre) - this.#reach, 0); at <= last; at++) {
      const step = Math.round(Math.abs(at - centre) * this.#scale * STEPS_PER_CROSSING);
      sum += (this.#held[at] ?? 0) * (this.#kernel[step] ?? 0);
    }
    return sum * this.#scale;
  }
}
