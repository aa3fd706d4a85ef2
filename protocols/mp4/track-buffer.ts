import { decodeTimeMs, type Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import { Queue } from '../../core/queue.js';
import type { Mp4Packing } from '../codecs/codec.js';
import type { Run, Sample } from './fragment.js';

/** How far sound may start from the picture, or lag behind it, before silence stands in. */
export const SOUND_SLACK_MS = 500;
/** Sound that is this far out of place is put right at once; less is first averaged. */
const OBVIOUS_ERROR_MS = 150;
const TOLERATED_ERROR_MS = 15;
const DEFAULT_DURATION_MS = 40;
const MAX_OFFSET = 2 ** 31 - 1;

/**
 * Lays the frames of one track end to end, so that `tfdt` runs on exactly. A frame is either
 * held until the next one tells its duration, or, for sound beside a picture, queued and laid at
 * its own length, with silence in the gaps.
 */
export class TrackBuffer {
  readonly id: number;
  format: Format;
  packing: Mp4Packing;
  /** The newest frame, which starts at `end`. */
  held: Frame | undefined;
  /** Where the next sample starts, in output ticks. */
  end: number | undefined;
  readonly queue = new Queue<Frame>();
  #samples: Sample[] = [];
  #ticks = 0;
  #bytes = 0;
  lastDuration: number | undefined;
  #meanError = 0;
  #isStarved = false;

  constructor(id: number, format: Format, packing: Mp4Packing) {
    this.id = id;
    this.format = format;
    this.packing = packing;
  }

  /** The length of the samples that wait for a fragment. */
  get ticks(): number {
    return this.#ticks;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** The best guess at how long the held frame lasts. */
  get likelyDuration(): number {
    const own = this.held && this.packing.duration?.(this.held.data);
    return own ?? this.lastDuration ?? this.toTicks(DEFAULT_DURATION_MS);
  }

  toTicks(ms: number): number {
    return Math.round((ms * this.format.clockRate) / 1000);
  }

  toMs(ticks: number): number {
    return (ticks * 1000) / this.format.clockRate;
  }

  /** A frame's place in the output, whose zero is `zeroMs` in the frames' own time. */
  place(frame: Frame, zeroMs: number): number {
    return this.toTicks(decodeTimeMs(frame)) - this.toTicks(zeroMs);
  }

  /** Changes the format. Samples that wait must have been taken. */
  reformat(format: Format, packing: Mp4Packing): void {
    if (this.end !== undefined) {
      this.end = Math.round((this.end * format.clockRate) / this.format.clockRate);
    }
    this.format = format;
    this.packing = packing;
  }

  /** Turns the held frame into a sample. */
  release(duration: number): void {
    if (!this.held) return;
    const { data, pts, dts, keyframe, format } = this.held;
    const offset = this.toTicks(((pts - dts) * 1000) / format.clockRate);
    this.held = undefined;
    this.lastDuration = duration;
    this.#append(data, duration, Math.max(-MAX_OFFSET, Math.min(offset, MAX_OFFSET)), keyframe);
  }

  /** Throws away queued sound from before a time of its own. Returns how many frames that was. */
  discardBefore(timeMs: number): number {
    const { length } = this.queue;
    for (let first = this.queue.at(0); first && decodeTimeMs(first) < timeMs;) {
      this.queue.shift();
      first = this.queue.at(0);
    }
    return length - this.queue.length;
  }

  /**
   * Lays queued sound for the span of a fragment. With no `untilMs`, lays all and adds nothing.
   * Returns how many frames had to be dropped.
   */
  laySound(zeroMs: number, fromMs: number, untilMs = Infinity): number {
    const { silence, duration } = this.packing;
    if (!duration) return 0;
    const slack = this.toTicks(SOUND_SLACK_MS);
    const until = this.toTicks(untilMs);
    const first = this.queue.at(0);
    const from = this.toTicks(fromMs);
    const start = first ? this.place(first, zeroMs) : Infinity;
    this.end ??= Math.abs(start - from) <= slack ? Math.max(start, 0) : from;

    let dropped = 0;
    while (this.end < until) {
      const frame = this.queue.at(0);
      if (!frame) {
        this.#isStarved ||= until - this.end > slack;
        if (!this.#isStarved || !silence || until === Infinity) break;
        this.#append(silence, duration(silence), 0, true);
        continue;
      }
      const error = this.place(frame, zeroMs) - this.end;
      const length = duration(frame.data);
      const verdict = length > 0 ? this.#judge(error, length) : 'late';
      if (verdict === 'early' && until === Infinity && error > 20 * slack) break;
      if (verdict === 'early' && silence) {
        this.#append(silence, duration(silence), 0, true);
      } else if (verdict === 'early') {
        // With nothing to fill it, the gap can only lie between two fragments.
        if (this.#samples.length > 0) break;
        this.end += error;
      } else {
        this.queue.shift();
        if (verdict === 'late') dropped++;
        else this.#append(frame.data, length, 0, true);
      }
    }
    return dropped;
  }

  /** Hands over the samples that wait. */
  take(): Run {
    const run = { trackId: this.id, dts: (this.end ?? 0) - this.#ticks, samples: this.#samples };
    this.#samples = [];
    this.#ticks = this.#bytes = 0;
    return run;
  }

  /** Whether it is too early or too late to lay a frame that belongs `error` ticks further on. */
  #judge(error: number, length: number): 'early' | 'late' | 'due' {
    // Timestamps of sound wobble, and every correction can be heard, so small errors must persist.
    const isObvious = this.#isStarved || Math.abs(error) > this.toTicks(OBVIOUS_ERROR_MS);
    this.#meanError = isObvious ? error : this.#meanError + (error - this.#meanError) / 8;
    const { silence, duration } = this.packing;
    const step = error > 0 && silence && duration ? duration(silence) : length;
    const tolerance = Math.max(0.55 * step, this.toTicks(TOLERATED_ERROR_MS));
    const sign = Math.sign(error);
    if (sign * error <= tolerance || sign * this.#meanError <= tolerance) {
      this.#isStarved = false;
      return 'due';
    }
    this.#meanError -= sign * step;
    return error > 0 ? 'early' : 'late';
  }

  #append(bytes: Buffer, duration: number, compositionOffset: number, keyframe: boolean): void {
    const start = this.end ?? 0;
    const data = this.packing.toSample?.(bytes, start) ?? bytes;
    this.#samples.push({ data, duration, compositionOffset, keyframe });
    this.end = start + duration;
    this.#ticks += duration;
    this.#bytes += data.length;
  }
}
