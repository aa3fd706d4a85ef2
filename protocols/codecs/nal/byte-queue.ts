import { beforeNextRead, READ_BUFFER } from '../../../core/memory/borrowed.js';
import { memoryOf } from '../../../core/memory/views.js';
import { copyInto } from '../../bytes.js';

const { buffer: BORROWED } = READ_BUFFER;
/** Roughly what a view costs on the heap. */
const VIEW_BYTES = 128;
/** Views may keep this much memory alive, and `PINNED_RATIO` times their own length. */
const PINNED_ALLOWANCE = 1024 * 1024;
const PINNED_RATIO = 4;

/**
 * Holds bytes as views of the buffers that they came in, so that they are copied only on their way
 * out. A view keeps its whole buffer alive, so views that cost far more than they hold are gathered
 * into a buffer of the queue's own. Positions count from the first byte ever added.
 */
export class ByteQueue {
  #views: Buffer[] = [];
  #first = 0;
  /** The position of the first view. */
  #start = 0;
  #end = 0;
  #pinnedBytes = 0;
  #isBorrowing = false;
  #lastBuffer: ArrayBufferLike | undefined;
  /** The first view, if that is gathered bytes, and the buffer that it can grow in. */
  #gathered: { readonly view: Buffer; readonly room: Buffer } | undefined;

  /** The position after the last byte. */
  get end(): number {
    return this.#end;
  }

  add(view: Buffer): void {
    this.#views.push(view);
    this.#end += view.length;
    this.#pinnedBytes += VIEW_BYTES;
    const buffer = memoryOf(view);
    if (buffer === BORROWED && !this.#isBorrowing) this.#borrow();
    if (buffer !== this.#lastBuffer) this.#pinnedBytes += buffer.byteLength;
    this.#lastBuffer = buffer;
    const viewed = this.#end - this.#start - (this.#gathered?.view.length ?? 0);
    if (this.#pinnedBytes > PINNED_ALLOWANCE + PINNED_RATIO * viewed) this.#gather();
  }

  /** Copies a range into `target`. Later calls must ask for later ranges. */
  read(start: number, end: number, target: Buffer, targetStart: number): void {
    for (let at = start; at < end;) {
      const view = this.#seek(at);
      if (!view) return;
      const from = at - this.#start;
      const to = Math.min(view.length, end - this.#start);
      copyInto(
        target,
        to - from === view.length ? view : view.subarray(from, to),
        targetStart + at - start,
      );
      at += to - from;
    }
  }

  /** Lets go of the bytes before a position. */
  release(position: number): void {
    this.#seek(position);
    if (this.#first === 0) return;
    this.#views = this.#views.slice(this.#first);
    this.#first = 0;
    this.#gathered = undefined;
    this.#pinnedBytes = 0;
  }

  #borrow(): void {
    this.#isBorrowing = true;
    beforeNextRead(() => {
      this.#isBorrowing = false;
      if (this.#end > this.#start) this.#gather();
    });
  }

  #seek(position: number): Buffer | undefined {
    let view = this.#views[this.#first];
    while (view && this.#start + view.length <= position) {
      this.#start += view.length;
      view = this.#views[++this.#first];
    }
    return view;
  }

  #gather(): void {
    const length = this.#end - this.#start;
    const kept =
      this.#gathered && this.#gathered.room.length >= length ? this.#gathered : undefined;
    const room = kept?.room ?? Buffer.allocUnsafe(Math.ceil(1.5 * length));
    let at = 0;
    for (const view of this.#views.slice(this.#first)) {
      if (view !== kept?.view) room.set(view, at);
      at += view.length;
    }
    this.#gathered = { view: room.subarray(0, length), room };
    this.#views = [this.#gathered.view];
    this.#first = 0;
    this.#pinnedBytes = 0;
  }
}
