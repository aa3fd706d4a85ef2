import { isInit, type Mp4ChunkInfo } from '../chunks.js';
import type { ChunkCache } from './chunk-cache.js';

/** Takes the chunks of a `FanOut`. To keep a pooled one, it holds it. */
export interface Reader<T> {
  send(chunk: T, isEntryPoint: boolean): void;
}

/** Hands each chunk to any number of readers, and starts a late one where it can decode. */
export class FanOut<T> {
  readonly #cache: ChunkCache<T> | undefined;
  readonly #startsAt: 'oldest' | 'latest';
  /** The init segments of fragmented MP4, without which a late reader could read nothing. */
  readonly #inits = new WeakMap<object, T>();
  #init: T | undefined;
  // Replaced, never changed, so that a reader may join or leave while a chunk is handed round.
  #members: readonly { readonly reader: Reader<T>; isWaiting: boolean }[] = [];
  #hasBegun = false;

  /** `startsAt` says at which of the cache's entry points a late reader begins. */
  constructor(cache?: ChunkCache<T>, startsAt: 'oldest' | 'latest' = 'oldest') {
    this.#startsAt = startsAt;
    this.#cache = cache;
  }

  /** What a reader that joined now would start with. */
  get backlog(): T[] {
    const cached = (this.#startsAt === 'latest' ? this.#cache?.latest : this.#cache?.chunks) ?? [];
    const [first] = cached as Partial<Mp4ChunkInfo>[];
    const init = first?.format ? this.#inits.get(first.format) : this.#init;
    return init ? [init, ...cached] : cached;
  }

  /**
   * Returns the backlog, which the reader must take first. If nothing is cached, a late reader
   * starts at the next entry point, or without `waitsForEntryPoint` at the next chunk.
   */
  join(reader: Reader<T>, waitsForEntryPoint = true): T[] {
    const { backlog } = this;
    const isWaiting = waitsForEntryPoint && this.#hasBegun && backlog.every(isInit);
    this.#members = [...this.#members, { reader, isWaiting }];
    return backlog;
  }

  leave(reader: Reader<T>): void {
    this.#members = this.#members.filter((member) => member.reader !== reader);
  }

  send(chunk: T, isEntryPoint: boolean): void {
    const isHeader = isInit(chunk);
    if (isHeader) this.#inits.set(chunk.format, (this.#init = chunk));
    this.#hasBegun = true;
    this.#cache?.add(chunk, isEntryPoint);
    for (const member of this.#members) {
      member.isWaiting &&= !isEntryPoint;
      if (!member.isWaiting || isHeader) member.reader.send(chunk, isEntryPoint);
    }
  }
}
