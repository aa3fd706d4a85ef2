import { ReadableElement, type ElementEvents, type ElementOptions } from '../core/element.js';

/** Gives the chunks of an array, or of any iterable, as fast as they are read. */
export class ArraySource<T> extends ReadableElement<T, ElementEvents> {
  readonly #chunks: Iterator<T, unknown>;
  #isStopped = false;

  constructor(chunks: Iterable<T>, options: ElementOptions = {}) {
    super(options);
    this.#chunks = chunks[Symbol.iterator]();
  }

  /** Ends the stream after what it has given. */
  stop(): void {
    this.#isStopped = true;
  }

  /** @internal */
  override _read(): void {
    const next = this.#isStopped ? undefined : this.#chunks.next();
    const give = (): void => void this.push(!next || next.done ? null : next.value);
    // An endless iterable must let timers and sockets have their turn.
    if (this.stats.chunksOut % 256 === 255) setImmediate(give);
    else give();
  }
}
