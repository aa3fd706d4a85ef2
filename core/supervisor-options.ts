import type { Backoff } from './backoff.js';
import type { Clock } from './clock.js';
import type { MillraceError, Warning } from './errors.js';

/** What a supervisor can run: a pipeline, a side process, another supervisor, or your own. */
export interface Runnable {
  /** Resolves at a clean end, and rejects at a failure. */
  run(): Promise<unknown>;
  /** Makes `run` settle soon. */
  stop(): Promise<unknown>;
}

/** Options of `Supervisor`. */
export interface SupervisorOptions {
  /** With `one-for-all`, a restart takes the other children with it. Default: `one-for-one`. */
  readonly strategy?: 'one-for-one' | 'one-for-all' | undefined;
  /** The wait before a restart. It grows with those within `withinMs`. Default: 500 ms to 30 s. */
  readonly backoff?: Partial<Backoff> | undefined;
  /** A child that needs more restarts within `withinMs` fails the supervisor. Default: no limit. */
  readonly maxRestarts?: number | undefined;
  /** Default: 300,000. */
  readonly withinMs?: number | undefined;
  /** Stays open when its last child has gone, until it is stopped. Default: false. */
  readonly keepOpen?: boolean | undefined;
  /** Stops it gracefully when it aborts, so that `run` resolves. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
}

/** Options of a supervisor's child. */
export interface RestartOptions {
  /** `permanent`, the default, is restarted after any end; `transient` after a failure; `temporary` never. */
  readonly restart?: 'permanent' | 'transient' | 'temporary' | undefined;
}

/** Events of `Supervisor`. The warnings of its children are its own too. */
export interface SupervisorEvents {
  'child-started': [name: string, child: Runnable];
  /** A child has ended, with its error if it failed. */
  'child-terminated': [name: string, error: MillraceError | undefined];
  /** A child will be started again after this wait. */
  'child-restarting': [name: string, delayMs: number];
  warning: [warning: Warning];
}
