import type { Element } from '../element.js';
import { Arena } from '../memory/arena.js';
import type { ChunkCache } from './chunk-cache.js';
import { EntryPoints } from './entry-points.js';
import { FanOut } from './fan-out.js';
import { OutputPad, type OutputOptions } from './output-pad.js';
import { placePad } from './pads.js';

/** The output pads that an element has made on request. They end or fail with the element. */
export class OutputPads<T> implements Iterable<OutputPad<T>> {
  readonly #owner: Element | undefined;
  readonly #fanOut: FanOut<T>;
  readonly #entryPoints = new EntryPoints();
  readonly #arena = new Arena();
  #pads: readonly OutputPad<T>[] = [];
  #finished = false;

  /** With no owner, the caller places the pads, and calls `abort` if it fails. */
  constructor(owner?: Element & NodeJS.EventEmitter, cache?: ChunkCache<T>) {
    this.#owner = owner;
    this.#fanOut = new FanOut(cache);
    owner?.once('close', () => this.abort((owner as { errored?: Error | null }).errored));
  }

  get size(): number {
    return this.#pads.length;
  }

  /** True if there is one pad, and that is passing through. Behind a second, a user's code could run first. */
  get isPassingThrough(): boolean {
    return this.#pads.length === 1 && this.#pads[0]?.isPassingThrough === true;
  }

  [Symbol.iterator](): Iterator<OutputPad<T>> {
    return this.#pads.values();
  }

  /** Without `waitsForEntryPoint`, a pad that comes late starts with whatever chunk is next. */
  add(options: OutputOptions = {}, waitsForEntryPoint = false): OutputPad<T> {
    const pad = new OutputPad<T>(options);
    if (this.#owner) placePad(this.#owner, pad, 'output', options.id);
    pad.preload(this.#fanOut.join(pad, waitsForEntryPoint));
    this.#pads = [...this.#pads, pad];
    pad.once('close', () => {
      this.#fanOut.leave(pad);
      this.#pads = this.#pads.filter((other) => other !== pad);
    });
    if (this.#finished) pad.finish();
    return pad;
  }

  /** Memory for a chunk that is to be sent. It is pooled only if every pad will get it back. */
  allocate(size: number): Buffer {
    for (const { loan } of this.#pads) if (!loan.isGranted) return Buffer.allocUnsafe(size);
    return this.#arena.allocate(size);
  }

  /** Hands a chunk to every pad. Each takes a hold of its own. */
  send(chunk: T): void {
    this.#fanOut.send(chunk, this.#entryPoints.test(chunk));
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
