import { isInit, markDiscontinuity } from '../chunks.js';
import { ReadableElement, type ElementEvents } from '../element.js';
import { Loan, OWNERSHIP, type Ownership } from '../memory/ownership.js';
import { choiceOption, integerOption } from '../options.js';
import { Queue } from '../queue.js';
import { hold } from '../memory/pool.js';
import type { Done } from '../step.js';

export const DEFAULT_QUEUE_BYTES = 4 * 1024 * 1024;

/** Options of any pad that is made on request. */
export interface PadOptions {
  /** Its name in paths and events. Default: numbered, as `output-0`. */
  readonly id?: string | undefined;
  /** How much may wait in it. Default: 4 MiB. */
  readonly queueBytes?: number | undefined;
}

/** Options of an output pad. */
export interface OutputOptions extends PadOptions {
  /**
   * What a full queue does. `block`, the default, holds the source back and loses nothing. `drop`
   * never slows the source: it drops up to the next key frame.
   */
  readonly overflow?: 'block' | 'drop' | undefined;
}

/** A further readable side of an element, with a queue that is bounded in bytes. */
export class OutputPad<T> extends ReadableElement<T, ElementEvents> {
  readonly loan = new Loan(this);
  /** True if a full queue drops, and does not block. */
  readonly drops: boolean;
  readonly #queue = new Queue<T>();
  readonly #queueBytes: number;
  #wanted = false;
  /** The first chunk emits `stream-start`. */
  #hasStarted = false;
  #ending = false;
  #dropping = false;
  /** Room beyond `queueBytes` for the preloaded chunks. */
  #extraBytes = 0;
  #heldInit: T | undefined;
  #failure: Error | undefined;
  #onRoom: (() => void)[] = [];

  constructor({ overflow = 'block', queueBytes = DEFAULT_QUEUE_BYTES }: OutputOptions = {}) {
    super({}, { highWaterMark: 1 });
    this.#queueBytes = integerOption('queueBytes', queueBytes);
    this.drops = choiceOption('overflow', overflow, ['block', 'drop']) === 'drop';
  }

  get [OWNERSHIP](): Ownership {
    return { lends: true };
  }

  /** True while the owner has to wait for `room()` before it takes more input. */
  get blocked(): boolean {
    return !this.drops && this.#isFull;
  }

  /** True if the next chunk goes straight to a reader that holds its loan, with no event on the way. */
  get isPassingThrough(): boolean {
    const isEmpty = this.#queue.length === 0 && this.readableLength === 0;
    return this.#hasStarted && isEmpty && this.readableFlowing === true && this.loan.isBorrowerIdle;
  }

  /** Resolves when the pad is no longer `blocked`. */
  async room(): Promise<void> {
    if (this.blocked) await new Promise<void>((resolve) => this.#onRoom.push(resolve));
  }

  /** Queues the cached chunks that were sent before the pad was made. */
  preload(chunks: readonly T[]): void {
    for (const chunk of chunks) this.#enqueue(chunk);
    this.#extraBytes = this.#queue.bytes;
  }

  send(chunk: T, isEntryPoint = true): void {
    if (this.#ending || this.destroyed) return;
    if (this.drops) this.#sendOrDrop(chunk, isEntryPoint);
    else this.#enqueue(chunk);
  }

  /** Ends the stream after what it holds. */
  finish(): void {
    if (this.#ending) return;
    this.#ending = true;
    if (this.#queue.length === 0) this.#end();
  }

  /** Makes an error take the place of the end, once all that came before has been read. */
  failAtEnd(error: Error): void {
    this.#failure = error;
  }

  override backlog(): number {
    return this.#queue.length;
  }

  override _read(): void {
    this.#wanted = true;
    while ((this.#wanted as boolean) && this.#queue.length > 0) {
      const chunk = this.#queue.shift();
      const isLast = this.#ending && this.#queue.length === 0;
      this.#deliver(chunk);
      if (isLast) this.#end();
    }
    this.#extraBytes = Math.min(this.#extraBytes, this.#queue.bytes);
    if (this.#onRoom.length > 0 && !this.blocked) this.#announceRoom();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#queue.clear();
    this.#announceRoom();
    done(error);
  }

  get #isFull(): boolean {
    return this.#queue.bytes >= this.#queueBytes + this.#extraBytes;
  }

  #end(): void {
    if (!this.#failure) this.push(null);
    else if (this.readableLength === 0) this.destroy(this.#failure);
    // Node emits `data` from `read` too, and `prependOnceListener` does not start the flow.
    else this.prependOnceListener('data', () => process.nextTick(() => this.#end()));
  }

  #sendOrDrop(chunk: T, isEntryPoint: boolean): void {
    if (!this.#dropping && this.#isFull) {
      this.#dropping = true;
      this.warn(
        'OUTPUT_OVERFLOW',
        `The reader of ${this.path} is more than queueBytes (${this.#queueBytes}) behind. ` +
          'Dropping up to the next key frame.',
      );
    }
    if (!this.#dropping) {
      this.#enqueue(chunk);
    } else if (isInit(chunk)) {
      // The fragments after it cannot be read without it.
      this.#heldInit = chunk;
    } else if (isEntryPoint && this.#queue.bytes <= this.#queueBytes / 2) {
      if (this.#heldInit) this.#enqueue(this.#heldInit);
      this.#heldInit = undefined;
      this.#dropping = false;
      this.#enqueue(markDiscontinuity(chunk));
    } else {
      this.count('dropped');
    }
  }

  #enqueue(chunk: T): void {
    hold(chunk);
    if (this.#wanted && this.#queue.length === 0) this.#deliver(chunk);
    else this.#queue.push(chunk);
  }

  #deliver(chunk: T | undefined): void {
    // Cleared first, because `push` may ask for more before it returns.
    this.#wanted = false;
    if (this.push(chunk)) this.#wanted = true;
    this.#hasStarted = true;
  }

  #announceRoom(): void {
    for (const resolve of this.#onRoom.splice(0)) resolve();
  }
}
