import { MillraceError } from '../core/errors.js';
import { Sink } from '../core/sink.js';

/** Keeps all that it is given. It can be made to stall, as a slow reader does. */
export class CollectingSink<T> extends Sink<T> {
  readonly chunks: T[] = [];
  readonly #waiters = new Set<() => void>();
  #stall: Promise<void> | undefined;

  /** Resolves to its chunks once it has this many. Rejects if it closes with fewer. */
  async until(count: number): Promise<T[]> {
    while (this.chunks.length < count) {
      if (this.destroyed) {
        const message = `${this.path} closed after ${this.chunks.length} of ${count} chunks.`;
        throw this.errored ?? new MillraceError('ALREADY_ENDED', message);
      }
      await new Promise<void>((resolve) => this.#waiters.add(resolve));
    }
    return this.chunks;
  }

  /** Takes one more chunk at most, until the function that it returns is called. */
  stall(): () => void {
    let resume: () => void;
    const stall = new Promise<void>((resolve) => (resume = resolve));
    this.#stall = Promise.all([this.#stall, stall]).then(() => undefined);
    return () => resume();
  }

  protected override process(chunk: T): Promise<void> | void {
    this.chunks.push(chunk);
    this.#wake();
    return this.#stall;
  }

  protected override release(): void {
    this.#wake();
  }

  #wake(): void {
    for (const wake of this.#waiters) wake();
    this.#waiters.clear();
  }
}
