import { TransformElement, type ElementEvents, type ElementSetup } from './element.js';
import { runRelease, runStep, type Done } from './step.js';

/**
 * The base of an element that takes chunks and gives chunks: a `Transform`.
 *
 * @example
 * ```ts
 * import { Filter, type Frame } from 'millrace';
 *
 * class KeyFrames extends Filter<Frame, Frame> {
 *   protected override process(frame: Frame): void {
 *     if (frame.keyframe) this.push(frame);
 *   }
 * }
 * ```
 */
export abstract class Filter<In, Out, Events = ElementEvents> extends TransformElement<
  In,
  Out,
  Events
> {
  #setUp: Promise<void> | undefined;
  #isOpen = false;

  constructor(options: ElementSetup = {}) {
    super(options);
  }

  /** Gets it ready ahead of its first chunk. A bin calls this; a plain pipeline need not. */
  setUp(): Promise<void> {
    return (this.#setUp ??= Promise.resolve(this.open?.()).then(() => void (this.#isOpen = true)));
  }

  /** Gets ready. No chunk is given to it before this is done. */
  protected open?(): void | Promise<void>;

  /** Handles one chunk, calling `push` for each result. A returned promise holds the input back. */
  protected abstract process(chunk: In): void | Promise<void>;

  /** Pushes what is still held, once the input has ended. */
  protected finish?(): void | Promise<void>;

  /** Frees what it owns, after its end or a failure. */
  protected release?(): void | Promise<void>;

  /** @internal */
  override _transform(chunk: In, _encoding: string, done: Done): void {
    runStep(() => {
      this.admit(chunk);
      if (this.#isOpen || !this.open) return this.process(chunk);
      return this.setUp().then(() => this.process(chunk));
    }, done);
  }

  /** @internal */
  override _flush(done: Done): void {
    const finish = (): void | Promise<void> => this.finish?.();
    runStep(() => (this.open ? this.setUp().then(finish) : finish()), done);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    runRelease(() => this.release?.(), error, done);
  }
}
