import type { Duplex } from 'node:stream';
import { WritableElement, type ElementEvents } from '../element.js';
import { OutputPad } from '../pads/output-pad.js';
import { place } from '../placement.js';
import type { Done } from '../step.js';

class Outlet<Out> extends WritableElement<Out, ElementEvents> {
  resume: Done | undefined;
  readonly #bin: Duplex;

  constructor(bin: Duplex) {
    super({}, { highWaterMark: 1 });
    this.#bin = bin;
  }

  override _write(chunk: Out, _encoding: string, done: Done): void {
    // Set first, because `push` may ask for more before it returns.
    this.resume = done;
    if (this.#bin.push(chunk)) this.release();
  }

  release(): void {
    const { resume } = this;
    this.resume = undefined;
    resume?.();
  }
}

/** Joins a bin's own two sides to the streams that stand for them inside it. */
export class BinSides<In, Out> {
  readonly #bin: Duplex;
  readonly #isFailing: () => boolean;
  #inlet: OutputPad<In> | undefined;
  #outlet: Outlet<Out> | undefined;
  #finalDone: Done | undefined;
  #isComplete = false;
  /** True once something outside has begun to feed the bin's own side. */
  isFed = false;

  constructor(bin: Duplex, isFailing: () => boolean) {
    this.#bin = bin;
    this.#isFailing = isFailing;
  }

  get inlet(): OutputPad<In> {
    if (!this.#inlet) {
      place((this.#inlet = new OutputPad<In>({ queueBytes: 1 })), this.#bin, 'inlet');
    }
    return this.#inlet;
  }

  get outlet(): Outlet<Out> {
    if (!this.#outlet) {
      place((this.#outlet = new Outlet<Out>(this.#bin)), this.#bin, 'outlet');
      // Ends the readable side now, so that its reader need not wait for other branches.
      this.#outlet.once('close', () => {
        if (!this.#isFailing() && !this.#bin.destroyed) this.#bin.push(null);
      });
    }
    return this.#outlet;
  }

  isInlet(stream: object): boolean {
    return stream === this.#inlet;
  }

  write(chunk: In): Promise<void> | undefined {
    this.#inlet?.send(chunk);
    return this.#inlet?.blocked ? this.#inlet.room() : undefined;
  }

  read(): void {
    this.#outlet?.release();
  }

  endInlet(): void {
    this.#inlet?.finish();
  }

  /** The bin's writable side finishes only when its work is done, as a sink's does. */
  final(done: Done): void {
    this.endInlet();
    this.#finalDone = done;
    if (this.#isComplete) this.#settle();
  }

  /** Ends both sides, once the children have all ended. */
  complete(): void {
    const bin = this.#bin;
    this.#isComplete = true;
    if (!this.#outlet) {
      bin.push(null);
      bin.resume();
    } else if (this.#outlet.writable) this.#outlet.end();
    if (bin.writableEnded) this.#settle();
    else if (!this.isFed) bin.end();
    // Destroying the bin tells a writer that is still active that nothing reads any more.
    else if (bin.readableEnded) bin.destroy();
    else bin.once('end', () => bin.writableEnded || bin.destroy());
  }

  destroy(): void {
    this.#inlet?.destroy();
    this.#outlet?.destroy();
  }

  #settle(): void {
    const done = this.#finalDone;
    this.#finalDone = undefined;
    done?.();
  }
}
