import type { Format } from '../../core/format.js';
import { findCodec } from '../codecs/table.js';

/** Containers round their times, so audio this near the previous frame's end is joined to it. */
const ROUNDING_MS = 2;

/** Turns the milliseconds of one track into decoding times, in the ticks of its format, that only rise. */
export class FrameTicks {
  #format: Format | undefined;
  #durationOf: ((data: Buffer) => number) | undefined;
  #lastDts = -Infinity;
  #lastDuration: number | undefined;

  /** False if that is its format already. */
  setFormat(format: Format): boolean {
    const old = this.#format;
    if (format === old) return false;
    if (old) this.#lastDts = Math.round((this.#lastDts * format.clockRate) / old.clockRate);
    this.#format = format;
    this.#lastDuration = undefined;
    if (format.type === 'audio')
      this.#durationOf = findCodec(format.codec)?.mp4?.(format)?.duration;
    return true;
  }

  /** How long a frame of audio plays. */
  durationMs(data: Buffer): number | undefined {
    return this.#durationOf && (1000 * this.#durationOf(data)) / (this.#format?.clockRate ?? 1);
  }

  of(ms: number): number {
    return Math.round((ms * (this.#format?.clockRate ?? 1000)) / 1000);
  }

  next(timeMs: number, data: Buffer): number {
    let dts = Math.max(this.of(timeMs), this.#lastDts + 1);
    if (this.#lastDuration) {
      const frames = Math.max(Math.round((dts - this.#lastDts) / this.#lastDuration), 1);
      const even = this.#lastDts + frames * this.#lastDuration;
      if (Math.abs(even - dts) <= this.of(ROUNDING_MS)) dts = even;
    }
    this.#lastDts = dts;
    this.#lastDuration = this.#durationOf?.(data);
    return dts;
  }
}
