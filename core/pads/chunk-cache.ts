import { sizeOf, type Frame, type Mp4ChunkInfo } from '../chunks.js';

/** What a kept chunk is taken to cost beside its bytes. */
const CHUNK_OVERHEAD_BYTES = 64;

/** The chunks from one entry point to the next. */
interface Group<T> {
  readonly startMs: number;
  readonly chunks: T[];
  bytes: number;
}

/** Keeps the latest chunks, from a point where a reader can begin. It copies none. */
export class ChunkCache<T> {
  readonly #durationMs: number;
  readonly #maxBytes: number;
  readonly #groups: Group<T>[] = [];
  #bytes = 0;
  #nowMs = 0;

  /** With a `durationMs` of 0, it keeps what has come since the last entry point. */
  constructor(durationMs: number, maxBytes: number) {
    this.#durationMs = durationMs;
    this.#maxBytes = maxBytes;
  }

  get chunks(): T[] {
    return this.#groups.flatMap(({ chunks }) => chunks);
  }

  add(chunk: T, isEntryPoint: boolean): void {
    const { pts, dts = pts, format, durationMs = 0 } = chunk as Partial<Frame & Mp4ChunkInfo>;
    if (dts !== undefined && format) this.#nowMs = (1000 * dts) / format.clockRate;
    const groups = this.#groups;
    if (isEntryPoint) groups.push({ startMs: this.#nowMs, chunks: [], bytes: 0 });
    this.#nowMs += durationMs;
    const group = groups.at(-1);
    if (!group) return;
    const bytes = sizeOf(chunk) + CHUNK_OVERHEAD_BYTES;
    group.chunks.push(chunk);
    group.bytes += bytes;
    this.#bytes += bytes;
    const sinceMs = this.#durationMs > 0 ? this.#nowMs - this.#durationMs : Infinity;
    while (this.#bytes > this.#maxBytes || (groups[1] && groups[1].startMs <= sinceMs)) {
      this.#bytes -= groups.shift()?.bytes ?? 0;
    }
  }
}
