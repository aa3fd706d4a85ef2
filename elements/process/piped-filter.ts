import type { Readable, Writable } from 'node:stream';
import type { Frame } from '../../core/chunks.js';
import { DuplexElement, type ElementEvents, type ElementSetup } from '../../core/element.js';
import { MillraceError } from '../../core/errors.js';
import { runRelease, runStep, type Done } from '../../core/step.js';

/** Raw pictures are large, so few may wait. */
const HIGH_WATER_MARK = 2;
/** After a broken pipe, the wait for the program's exit, which gives a better error. */
const EXIT_WAIT_MS = 3000;

/** The base of an element whose frames go through another process. Each pipe sets the pace. */
export abstract class PipedFilter extends DuplexElement<Frame, Frame, ElementEvents> {
  #programOutput: Readable | undefined;

  /** @internal */
  constructor(options: ElementSetup) {
    super(options, { highWaterMark: HIGH_WATER_MARK });
  }

  /** @internal */
  protected abstract process(frame: Frame): Promise<void>;

  /** @internal Resolves once all that is still to come has been given. */
  protected abstract finish(): Promise<void>;

  /** @internal */
  protected abstract release(): Promise<void>;

  /** @internal Reads a pipe for as long as the reader of this element keeps up. */
  protected listen(programOutput: Readable, onBytes: (bytes: Buffer) => void): void {
    this.#programOutput = programOutput.on('data', (bytes: Buffer) =>
      this.runGuarded(() => onBytes(bytes)),
    );
  }

  /** @internal */
  protected give(frame: Frame): void {
    this.#programOutput?.pause();
    if (this.push(frame)) this.#programOutput?.resume();
  }

  /** @internal Resolves once the pipe has taken it all. */
  protected send(pipe: Writable, pieces: readonly Buffer[]): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (cause?: Error | null): void => {
        const message = 'The program stopped reading before its input had ended.';
        if (cause)
          this.after(EXIT_WAIT_MS, () =>
            reject(new MillraceError('PROGRAM_FAILED', message, { cause })),
          );
        else resolve();
      };
      pipe.cork();
      pieces.forEach((piece, index) =>
        pipe.write(piece, index === pieces.length - 1 ? settle : undefined),
      );
      pipe.uncork();
    });
  }

  /** @internal */
  override _write(frame: Frame, _encoding: string, done: Done): void {
    runStep(() => {
      this.admit(frame);
      return this.process(frame);
    }, done);
  }

  /** @internal */
  override _final(done: Done): void {
    runStep(() => this.finish().then(() => void this.push(null)), done);
  }

  /** @internal */
  override _read(): void {
    this.#programOutput?.resume();
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    runRelease(() => this.release(), error, done);
  }
}
