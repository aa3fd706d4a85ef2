import { durationOption } from '../../core/options.js';
import type { Runnable } from '../../core/supervisor-options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { checkProgram, Program, type ProgramOptions } from './program.js';

/** Options of `SideProcess`. */
export interface SideProcessOptions extends ProgramOptions {
  /** How long it gets between SIGTERM and SIGKILL. Default: 5,000. */
  readonly deadlineMs?: number | undefined;
  /** Stops it when it aborts. */
  readonly signal?: AbortSignal | undefined;
}

/** An outside program as the child of a supervisor. It shares our standard output. */
export class SideProcess implements Runnable, AsyncDisposable {
  readonly #options: SideProcessOptions;
  readonly #deadlineMs: number;
  #program: Program | undefined;
  #stopped: Promise<void> | undefined;

  constructor(options: SideProcessOptions) {
    warnOfUnknownOptions('SideProcessOptions', options);
    checkProgram(options);
    this.#options = options;
    this.#deadlineMs = durationOption('deadlineMs', options.deadlineMs ?? 5000);
  }

  /** Known once it runs. */
  get pid(): number | undefined {
    return this.#program?.child.pid;
  }

  /** Resolves when it exits with 0 or is stopped. Rejects with its last lines otherwise. */
  async run(): Promise<void> {
    const { signal } = this.#options;
    if (signal?.aborted || this.#stopped) return;
    const stop = (): void => void this.stop();
    this.#program ??= new Program(this.#options, ['ignore', 'inherit', 'pipe']).killWithParent();
    signal?.addEventListener('abort', stop);
    const failure = await this.#program.exited;
    signal?.removeEventListener('abort', stop);
    if (failure && !(this.#stopped as unknown)) throw failure;
  }

  stop(): Promise<void> {
    return (this.#stopped ??= this.#program?.stop(this.#deadlineMs) ?? Promise.resolve());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }
}
