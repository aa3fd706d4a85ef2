import { WritableElement, type ElementEvents, type ElementSetup } from './element.js';
import { runRelease, runStep, type Done } from './step.js';

/**
 * The base of an element that only takes chunks: a `Writable`.
 *
 * @example
 * ```ts
 * import { Sink, type Frame } from 'millrace';
 *
 * class FrameLog extends Sink<Frame> {
 *   protected override process({ pts, format, data }: Frame): void {
 *     console.log(`${data.length} bytes at ${pts / format.clockRate} s`);
 *   }
 * }
 * ```
 */
export abstract class Sink<In, Events = ElementEvents> extends WritableElement<In, Events> {
  #setUp: Promise<void> | undefined;

  constructor(options: ElementSetup = {}) {
    super(options);
  }

  /** Resolves once it is ready. It begins to get ready by itself. */
  setUp(): Promise<void> {
    return (this.#setUp ??= Promise.resolve().then(() => this.open?.()));
  }

  /** Gets ready. No chunk is given to it before this is done. */
  protected open?(): void | Promise<void>;

  /** Handles one chunk. A returned promise holds the input back. */
  protected abstract process(chunk: In): void | Promise<void>;

  /** Completes its work, once the input has ended. */
  protected finish?(): void | Promise<void>;

  /** Frees what it owns, after its end or a failure. A `process` may still be under way. */
  protected release?(): void | Promise<void>;

  /** @internal */
  override _construct(done: Done): void {
    runStep(() => this.open && this.setUp(), done);
  }

  /** @internal */
  override _write(chunk: In, _encoding: string, done: Done): void {
    runStep(() => {
      this.admit(chunk);
      return this.process(chunk);
    }, done);
  }

  /** @internal */
  override _final(done: Done): void {
    runStep(() => this.finish?.(), done);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    runRelease(() => this.release?.(), error, done);
  }
}
