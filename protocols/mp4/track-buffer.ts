import { decodeTimeMs, type Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import { Queue } from '../../core/queue.js';
import type { Mp4Packing } from '../codecs/codec.js';
import type { Run, Sample } from './fragment.js';

/** How far audio may start from the video, or lag behind it, before silence is inserted. */
export const AUDIO_SLACK_MS = 500;
/** Audio that is this far out of place is put right at once; less is first averaged. */
const OBVIOUS_ERROR_MS = 150;
const TOLERATED_ERROR_MS = 15;
const DEFAULT_DURATION_MS = 40;
const MAX_OFFSET = 2 ** 31 - 1;

/**
 * Lays the frames of one track end to end, so that `tfdt` runs on exactly. A frame is either
 * held until the next one tells its duration, or, for audio beside video, queued and laid at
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

  /** True for audio that belongs about where the track has got to. */
  isDue(frame: Frame, zeroMs: number): boolean {
    if (this.end === undefined || !this.packing.duration) return false;
    return Math.abs(this.toMs(this.place(frame, zeroMs) - this.end)) <= OBVIOUS_ERROR_MS;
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

  /** How far the queued frames go on from a time, without a pause. */
  runsUntilMs(fromMs: number): number {
    let untilMs = fromMs;
    for (let index = 0, frame; (frame = this.queue.at(index)); index++) {
      if (decodeTimeMs(frame) > untilMs + AUDIO_SLACK_MS) break;
      untilMs = Math.max(untilMs, decodeTimeMs(frame));
    }
    return untilMs;
  }

  /** Drops queued audio from before `timeMs`, in the frames' own time. Returns how many frames. */
  discardBefore(timeMs: number): number {
    const { length } = this.queue;
    for (let first = this.queue.at(0); first && decodeTimeMs(first) < timeMs;) {
      this.queue.shift();
      first = this.queue.at(0);
    }
    return length - this.queue.length;
  }

  /**
   * Lays queued audio for the span of a fragment. With no `untilMs`, lays all and adds nothing.
   * Returns how many frames had to be dropped.
   */
  layAudio(zeroMs: number, fromMs: number, untilMs = Infinity): number {
    const { silence, duration } = this.packing;
    if (!duration) return 0;
    const slack = this.toTicks(AUDIO_SLACK_MS);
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
      const timing = length > 0 ? this.#timingOf(error, length) : 'late';
      if (timing === 'early' && until === Infinity && error > 20 * slack) break;
      if (timing === 'early' && silence) {
        this.#append(silence, duration(silence), 0, true);
      } else if (timing === 'early') {
        // With nothing to fill it, the gap can only lie between two fragments.
        if (this.#samples.length > 0) break;
        this.end += error;
      } else {
        this.queue.shift();
        if (timing === 'late') dropped++;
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
  #timingOf(error: number, length: number): 'early' | 'late' | 'due' {
    // Audio timestamps jitter and each correction is audible, so small errors are averaged first.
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
