import { sizeOf } from './chunks.js';

/** What a queued chunk is taken to cost beside its bytes, so that empty ones count too. */
const CHUNK_OVERHEAD_BYTES = 64;

export function costOf(chunk: unknown): number {
  return sizeOf(chunk) + CHUNK_OVERHEAD_BYTES;
}

/** A first-in, first-out queue of chunks that knows its size in bytes. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;
  #bytes = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  get bytes(): number {
    return this.#bytes;
  }

  at(index: number): T | undefined {
    return this.#items[this.#head + index];
  }

  push(item: T): void {
    this.#items.push(item);
    this.#bytes += costOf(item);
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    this.#bytes -= costOf(item);
    if (this.#head >= 64 && this.#head >= this.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  clear(): void {
    this.#items = [];
    this.#head = this.#bytes = 0;
  }
}
