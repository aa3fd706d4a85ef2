import { finished } from 'node:stream';
import { reportedElsewhere } from '../errors.js';
import type { BinEvents } from './bin-options.js';
import { Bin } from './bin.js';
import type { Clock } from '../clock.js';

/** Options of a pipeline. */
export interface PipelineOptions {
  /** Stops the pipeline gracefully when it aborts, so that `run` resolves. */
  readonly signal?: AbortSignal | undefined;
  /** The clock of all children that have none of their own. Default: real time. */
  readonly clock?: Clock | undefined;
  /** Stays open when its last child has ended, until it is stopped. Default: false. */
  readonly keepOpen?: boolean | undefined;
}

/** A bin that is a whole job: nothing is linked to it, and it is `run`. */
export class Pipeline<Events = BinEvents> extends Bin<never, never, Events> {
  readonly #signal: AbortSignal | undefined;
  readonly #abort = (): void => void this.stop().catch(reportedElsewhere);

  constructor({ signal, clock, keepOpen }: PipelineOptions = {}) {
    super({ clock, keepOpen });
    this.#signal = signal;
    this.once('close', () => signal?.removeEventListener('abort', this.#abort));
  }

  /** Starts, and resolves once all children have ended and closed. Rejects with the first failure. */
  async run(): Promise<void> {
    const closed = new Promise((resolve) => finished(this, resolve));
    this.start().catch(reportedElsewhere);
    await closed;
    if (this.errored) throw this.errored;
  }

  override setUp(): Promise<unknown> {
    const signal = this.destroyed ? undefined : this.#signal;
    if (signal?.aborted) this.#abort();
    else signal?.addEventListener('abort', this.#abort);
    return super.setUp();
  }
}
