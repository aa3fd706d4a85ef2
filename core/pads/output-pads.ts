import type { Element } from '../element.js';
import { OutputPad, type OutputOptions } from './output-pad.js';
import { placePad } from './pads.js';

/** The output pads that an element has made on request, and their share in its life. */
export class OutputPads<T> implements Iterable<OutputPad<T>> {
  readonly #owner: Element | undefined;
  // Replaced, never changed, so that a pad may be added or closed while a chunk is handed round.
  #pads: readonly OutputPad<T>[] = [];
  #finished = false;

  /** With no owner, the caller places the pads, and calls `abort` if it fails. */
  constructor(owner?: Element & NodeJS.EventEmitter) {
    this.#owner = owner;
    owner?.once('close', () => this.abort((owner as { errored?: Error | null }).errored));
  }

  get size(): number {
    return this.#pads.length;
  }

  [Symbol.iterator](): Iterator<OutputPad<T>> {
    return this.#pads.values();
  }

  add(options: OutputOptions = {}, prepare?: (pad: OutputPad<T>) => void): OutputPad<T> {
    const pad = new OutputPad<T>(options);
    prepare?.(pad);
    if (this.#owner) placePad(this.#owner, pad, 'output', options.id);
    this.#pads = [...this.#pads, pad];
    pad.once('close', () => (this.#pads = this.#pads.filter((other) => other !== pad)));
    if (this.#finished) pad.finish();
    return pad;
  }

  /** A promise for when no pad is blocked any more, or nothing if none is. */
  room(): Promise<void> | undefined {
    for (const pad of this.#pads) if (pad.blocked) return pad.room().then(() => this.room());
    return undefined;
  }

  /** Ends every pad after what it holds. */
  finish(): void {
    this.#finished = true;
    for (const pad of this.#pads) pad.finish();
  }

  /** Destroys the pads, unless they have been finished. */
  abort(error: Error | null | undefined): void {
    if (this.#finished) return;
    this.#finished = true;
    for (const pad of this.#pads) pad.destroy(error ?? undefined);
  }
}
