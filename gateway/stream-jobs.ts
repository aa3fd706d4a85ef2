import type { Clock } from '../core/clock.js';
import type { MillraceError, Warning } from '../core/errors.js';
import type { Runnable } from '../core/supervisor-options.js';
import { Supervisor } from '../core/supervisor.js';

const BACKOFF = { initialMs: 2000, maxMs: 10_000 };
/** Within this time, the same warning from another job is taken for an echo. */
const ECHO_MS = 10_000;

interface Job {
  readonly create: () => Runnable;
  /** Takes over the telling of a failure. Default: it is warned of each time. */
  readonly failed?: (error: MillraceError) => void;
  /** Its failures are another server's, and must not pass for the stream's own. */
  readonly isRemote?: boolean;
}

interface JobsSetup {
  readonly clock: Clock;
  readonly warning: (warning: Omit<Warning, 'path'>) => void;
  readonly failed: (error: MillraceError) => void;
}

/** The pipelines that run while a stream has a source. Each fails alone, and is started again. */
export class StreamJobs {
  readonly #setup: JobsSetup;
  readonly #jobs = new Map<string, Job>();
  /** When each warning was last passed on, by its text without figures. */
  readonly #warnedAtMs = new Map<string, number>();
  #supervisor: Supervisor | undefined;

  constructor(setup: JobsSetup) {
    this.#setup = setup;
  }

  /** Each job has its own muxer, and all of them meet the same trouble. It is passed on once. */
  readonly warn = (warning: Omit<Warning, 'path'>): void => {
    const nowMs = this.#setup.clock.now();
    for (const [text, atMs] of this.#warnedAtMs)
      if (nowMs - atMs >= ECHO_MS) this.#warnedAtMs.delete(text);
    const text = `${warning.code} ${warning.message.replace(/\d+/g, '')}`;
    if (this.#warnedAtMs.has(text)) return;
    this.#warnedAtMs.set(text, nowMs);
    this.#setup.warning(warning);
  };

  add(name: string, job: Job): void {
    this.#jobs.set(name, job);
    this.#supervisor?.add(name, job.create);
  }

  remove(name: string): void {
    this.#jobs.delete(name);
    if (this.#supervisor?.children.has(name)) void this.#supervisor.remove(name);
  }

  start(): void {
    const { clock, warning, failed } = this.#setup;
    const supervisor = new Supervisor({ keepOpen: true, backoff: BACKOFF, clock });
    this.#supervisor = supervisor;
    supervisor.on('warning', this.warn).on('child-terminated', (name, error) => {
      if (!error) return;
      const job = this.#jobs.get(name);
      if (!job?.isRemote) failed(error);
      if (job?.failed) job.failed(error);
      else warning({ code: error.code, message: error.message, count: 1 });
    });
    for (const [name, { create }] of this.#jobs) supervisor.add(name, create);
    void supervisor.run();
  }

  async stop(): Promise<void> {
    const supervisor = this.#supervisor;
    this.#supervisor = undefined;
    await supervisor?.stop();
  }
}
