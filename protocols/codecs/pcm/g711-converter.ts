import type { AudioFormat } from '../../../core/format.js';
import { PCM_CODINGS, type SampleCoding } from './codec.js';
import { toALaw, toMuLaw } from './g711.js';
import { Resampler } from './resampler.js';

export type PcmFormat = Pick<AudioFormat, 'codec' | 'sampleRate' | 'channels'>;
type MonoFormat = Omit<PcmFormat, 'channels'>;

const ENCODERS: Readonly<Record<string, ((value: number) => number) | undefined>> = {
  pcma: toALaw,
  pcmu: toMuLaw,
};

export function isG711(codec: string): boolean {
  return codec === 'pcma' || codec === 'pcmu';
}

function isSame(a: MonoFormat, b: MonoFormat): boolean {
  return a.codec === b.codec && a.sampleRate === b.sampleRate;
}

/** Turns PCM or G.711, at any rate and with any channels, into one channel of G.711. */
export class G711Converter {
  readonly #from: PcmFormat;
  readonly target: MonoFormat;
  readonly #coding: SampleCoding;
  readonly #encode: (value: number) => number;
  readonly #resampler: Resampler | undefined;

  constructor(from: PcmFormat, to: MonoFormat) {
    const coding = PCM_CODINGS.find(({ name }) => name === from.codec);
    const encode = ENCODERS[to.codec];
    if (!coding || !encode) throw new RangeError(`${from.codec} cannot become ${to.codec}.`);
    this.#from = from;
    this.target = to;
    this.#coding = coding;
    this.#encode = encode;
    if (from.sampleRate !== to.sampleRate)
      this.#resampler = new Resampler(from.sampleRate, to.sampleRate);
  }

  takes(format: PcmFormat): boolean {
    return isSame(format, this.#from) && format.channels === this.#from.channels;
  }

  gives(format: MonoFormat): boolean {
    return isSame(format, this.target);
  }

  /** How many samples of each channel these bytes of the input hold. */
  lengthOf(data: Buffer): number {
    return Math.floor(data.length / (this.#coding.sampleBytes * this.#from.channels));
  }

  add(data: Buffer): Buffer {
    const { codec, channels } = this.#from;
    if (codec === this.target.codec && channels === 1 && !this.#resampler) return data;
    const mono = Float32Array.from({ length: this.lengthOf(data) }, (_, index) => {
      let sum = 0;
      for (let channel = 0; channel < channels; channel++)
        sum += this.#coding.read(data, index * channels + channel);
      return sum / channels;
    });
    return this.#encodeAll(this.#resampler?.add(mono) ?? mono);
  }

  /** Returns what the change of rate still holds. */
  flush(): Buffer {
    return this.#encodeAll(this.#resampler?.flush() ?? new Float32Array(0));
  }

  #encodeAll(samples: Float32Array): Buffer {
    const clipped = (value: number): number =>
      Math.min(Math.max(Math.round(value), -0x8000), 0x7fff);
    return Buffer.from(Uint8Array.from(samples, (value) => this.#encode(clipped(value))).buffer);
  }
}
