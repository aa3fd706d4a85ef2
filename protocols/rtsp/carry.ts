const EMPTY = Buffer.alloc(0);

/** Bytes kept from one read for the next. It only appends, so its views are never overwritten. */
export class Carry {
  #store = EMPTY;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  view(): Buffer {
    return this.#store.subarray(this.#start, this.#end);
  }

  /** Adds `bytes[from..to]`. `expected` is the length that it is likely to reach. */
  append(bytes: Buffer, from: number, to: number, expected: number): void {
    if (this.#end + to - from > this.#store.length) {
      const store = Buffer.allocUnsafe(Math.max(expected, 2 * this.length + to - from));
      this.#end = this.length > 0 ? this.#store.copy(store, 0, this.#start, this.#end) : 0;
      this.#start = 0;
      this.#store = store;
    }
    this.#end += bytes.copy(this.#store, this.#end, from, to);
  }

  drop(count: number): void {
    this.#start += count;
    if (this.length > 0) return;
    this.#store = EMPTY;
    this.#start = this.#end = 0;
  }
}
