import type { Format } from '../core/format.js';
import type { Track } from '../core/media-source.js';
import { hold, pooledMemoryOf, release } from '../core/memory/pool.js';
import { viewOf } from '../core/memory/views.js';
import type { Shelf } from '../core/pads/chunk-cache.js';
import { sharedFrame, type SharedFrame } from './subscription.js';

const FIELDS = { start: 0, length: 1, pts: 2, dts: 3, wallclock: 4, flags: 5, count: 6 } as const;
const KEYFRAME = 1;
const DISCONTINUITY = 2;

/** Frames that follow each other in one block of the pool, which the run holds once. */
class Run {
  readonly track: Track;
  readonly format: Format;
  readonly memory: Buffer;
  frames = 0;

  constructor(track: Track, format: Format, memory: Buffer) {
    this.track = track;
    this.format = format;
    this.memory = memory;
  }
}

/**
 * Keeps pooled frames as plain numbers, and makes them again for a reader. Objects that live for a
 * GOP are the worst case for V8, which copies each twice and then needs a full collection for it.
 * Any other frame may be a user's, with fields of its own, and is kept as it is.
 */
export class FrameShelf implements Shelf<SharedFrame> {
  readonly #entries: (Run | SharedFrame)[] = [];
  /** It keeps its length when the shelf is cleared, so that the next GOP needs no new one. */
  readonly #numbers: number[] = [];
  #packed = 0;

  get chunks(): SharedFrame[] {
    let index = 0;
    return this.#entries.flatMap((entry) =>
      entry instanceof Run
        ? Array.from({ length: entry.frames }, () => this.#frameAt(index++, entry))
        : entry,
    );
  }

  push(shared: SharedFrame): void {
    const { data, format, pts, dts, duration, wallclock, keyframe, discontinuity } = shared.frame;
    const memory = pooledMemoryOf(data);
    if (!memory || duration !== undefined) {
      hold(shared);
      this.#entries.push(shared);
      return;
    }
    this.#runFor(shared.track, format, memory).frames++;
    const numbers = this.#numbers;
    const at = this.#packed++ * FIELDS.count;
    numbers[at + FIELDS.start] = data.byteOffset;
    numbers[at + FIELDS.length] = data.length;
    numbers[at + FIELDS.pts] = pts;
    numbers[at + FIELDS.dts] = dts;
    numbers[at + FIELDS.wallclock] = wallclock;
    numbers[at + FIELDS.flags] = (keyframe ? KEYFRAME : 0) | (discontinuity ? DISCONTINUITY : 0);
  }

  clear(): void {
    for (const entry of this.#entries.splice(0))
      release(entry instanceof Run ? entry.memory : entry);
    this.#packed = 0;
  }

  #runFor(track: Track, format: Format, memory: Buffer): Run {
    const last = this.#entries.at(-1);
    if (
      last instanceof Run &&
      last.memory === memory &&
      last.track === track &&
      last.format === format
    )
      return last;
    const run = new Run(track, format, memory);
    hold(memory);
    this.#entries.push(run);
    return run;
  }

  #frameAt(index: number, { track, format, memory }: Run): SharedFrame {
    const read = (field: number): number => this.#numbers[index * FIELDS.count + field] ?? 0;
    const start = read(FIELDS.start);
    return sharedFrame(track, {
      format,
      data: viewOf(memory, start, start + read(FIELDS.length)),
      pts: read(FIELDS.pts),
      dts: read(FIELDS.dts),
      keyframe: (read(FIELDS.flags) & KEYFRAME) !== 0,
      wallclock: read(FIELDS.wallclock),
      discontinuity: (read(FIELDS.flags) & DISCONTINUITY) !== 0,
    });
  }
}
