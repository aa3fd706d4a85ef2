const FIRST_CAPACITY = 2048;

/** Collects the fragments of one frame. However small they are, each costs only its bytes. */
export class GrowingBuffer {
  #store = Buffer.alloc(0);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** The bytes so far. They are overwritten after `clear`. */
  get view(): Buffer {
    return this.#store.subarray(0, this.#length);
  }

  append(bytes: Buffer): void {
    const length = this.#length + bytes.length;
    if (length > this.#store.length) {
      const store = Buffer.allocUnsafe(Math.max(length, 2 * this.#store.length, FIRST_CAPACITY));
      this.#store.copy(store, 0, 0, this.#length);
      this.#store = store;
    }
    this.#store.set(bytes, this.#length);
    this.#length = length;
  }

  /** Takes a stretch out, and closes the gap. */
  remove(start: number, end: number): void {
    this.#store.copyWithin(start, end, this.#length);
    this.#length -= end - start;
  }

  /** One outsized frame must not keep its memory for good, so at most `keptBytes` stay. */
  clear(keptBytes = 8 * Math.max(this.#length, FIRST_CAPACITY)): void {
    if (this.#store.length > keptBytes) {
      this.#store = Buffer.alloc(0);
    }
    this.#length = 0;
  }
}
