import type { Frame, Mp4ChunkInfo } from '../chunks.js';
import { hold, release } from '../memory/pool.js';
import { costOf } from '../queue.js';

/** Where a cache keeps some chunks. It holds those that are pooled until it is cleared. */
export interface Shelf<T> {
  /** A new array each time. */
  readonly chunks: T[];
  push(chunk: T): void;
  clear(): void;
}

class PlainShelf<T> implements Shelf<T> {
  readonly #chunks: T[] = [];

  get chunks(): T[] {
    return [...this.#chunks];
  }

  push(chunk: T): void {
    hold(chunk);
    this.#chunks.push(chunk);
  }

  clear(): void {
    this.#chunks.splice(0).forEach(release);
  }
}

/** The chunks from one entry point to the next. */
interface Group<T> {
  readonly startMs: number;
  readonly shelf: Shelf<T>;
  bytes: number;
}

/** Keeps the latest chunks, from a point where a reader can begin. It copies none. */
export class ChunkCache<T> {
  readonly #durationMs: number;
  readonly #maxBytes: number;
  readonly #createShelf: () => Shelf<T>;
  readonly #groups: Group<T>[] = [];
  #spareShelf: Shelf<T> | undefined;
  #bytes = 0;
  #nowMs = 0;

  /** With a `durationMs` of 0, it keeps what has come since the last entry point. */
  constructor(
    durationMs: number,
    maxBytes: number,
    createShelf = (): Shelf<T> => new PlainShelf(),
  ) {
    this.#createShelf = createShelf;
    this.#durationMs = durationMs;
    this.#maxBytes = maxBytes;
  }

  get chunks(): T[] {
    return this.#groups.flatMap(({ shelf }) => shelf.chunks);
  }

  /** Those from the last entry point on. */
  get latest(): T[] {
    return this.#groups.at(-1)?.shelf.chunks ?? [];
  }

  add(chunk: T, isEntryPoint: boolean): void {
    const { pts, dts = pts, format, durationMs = 0 } = chunk as Partial<Frame & Mp4ChunkInfo>;
    if (dts !== undefined && format) this.#nowMs = (1000 * dts) / format.clockRate;
    const groups = this.#groups;
    if (isEntryPoint) groups.push({ startMs: this.#nowMs, shelf: this.#takeShelf(), bytes: 0 });
    this.#nowMs += durationMs;
    const group = groups.at(-1);
    if (!group) return;
    const bytes = costOf(chunk);
    group.shelf.push(chunk);
    group.bytes += bytes;
    this.#bytes += bytes;
    const sinceMs = this.#durationMs > 0 ? this.#nowMs - this.#durationMs : Infinity;
    while (this.#bytes > this.#maxBytes || (groups[1] && groups[1].startMs <= sinceMs)) {
      this.#evictOldest();
    }
  }

  clear(): void {
    while (this.#groups.length > 0) this.#evictOldest();
  }

  #takeShelf(): Shelf<T> {
    const shelf = this.#spareShelf ?? this.#createShelf();
    this.#spareShelf = undefined;
    return shelf;
  }

  #evictOldest(): void {
    const oldest = this.#groups.shift();
    this.#bytes -= oldest?.bytes ?? 0;
    oldest?.shelf.clear();
    this.#spareShelf = oldest?.shelf;
  }
}
