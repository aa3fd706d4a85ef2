/** The most pictures that wait for their time, whatever their counts claim. */
const MAX_WAITING = 64;

interface Waiting {
  readonly data: Buffer;
  readonly count: number;
  readonly ticks: number;
  pts: number | undefined;
}

/** Gives pictures without timestamps a PTS by their order counts, and keeps them in decoding order. */
export class DisplayOrder {
  /** The most pictures so far that were decoded before a picture and shown after it. */
  depthSeen = 0;
  readonly #maxBytes: number;
  readonly #emit: (data: Buffer, pts: number) => void;
  readonly #queue: Waiting[] = [];
  /** Those of the queue that have no time yet, by count. */
  readonly #untimed: Waiting[] = [];
  #bytes = 0;
  #ticks = 0;
  #lastTimedCount = -Infinity;

  constructor(maxBytes: number, emit: (data: Buffer, pts: number) => void) {
    this.#maxBytes = maxBytes;
    this.#emit = emit;
  }

  /** Adds a picture that is shown for `ticks`, and can be overtaken by `depth` earlier ones. */
  add(data: Buffer, count: number, ticks: number, depth: number): void {
    // Counts can start again without an IDR picture (H.264, 8.2.1).
    if (count < this.#lastTimedCount) this.flush();
    const picture = { data, count, ticks, pts: undefined };
    const at = this.#untimed.findLastIndex((other) => other.count <= count) + 1;
    this.depthSeen = Math.max(this.depthSeen, this.#untimed.length - at);
    this.#untimed.splice(at, 0, picture);
    this.#queue.push(picture);
    this.#bytes += data.length;
    while (
      this.#untimed.length > depth ||
      this.#queue.length > MAX_WAITING ||
      this.#bytes > this.#maxBytes
    ) {
      this.#timeNext();
    }
  }

  /** Passes on all that waits. Counts start again after it. */
  flush(): void {
    while (this.#untimed.length > 0) this.#timeNext();
    this.#lastTimedCount = -Infinity;
  }

  #timeNext(): void {
    const next = this.#untimed.shift();
    if (!next) return;
    next.pts = Math.round(this.#ticks);
    this.#ticks += next.ticks;
    this.#lastTimedCount = next.count;
    for (let head = this.#queue[0]; head?.pts !== undefined; head = this.#queue[0]) {
      this.#queue.shift();
      this.#bytes -= head.data.length;
      this.#emit(head.data, head.pts);
    }
  }
}
