import { backoffOption, type Backoff } from './backoff.js';
import { systemClock, type Clock } from './clock.js';
import type { MillraceError, Warning } from './errors.js';
import { choiceOption, durationOption, integerOption } from './options.js';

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
  'child-terminated': [name: string, error: MillraceError | undefined];
  'child-restarting': [name: string, delayMs: number];
  warning: [warning: Warning];
}

/** The options of a supervisor, checked and complete. */
export interface SupervisorSettings {
  readonly isOneForAll: boolean;
  readonly backoff: Backoff;
  readonly maxRestarts: number;
  readonly withinMs: number;
  readonly keepOpen: boolean;
  readonly signal: AbortSignal | undefined;
  readonly clock: Clock;
}

export function supervisorSettings(options: SupervisorOptions): SupervisorSettings {
  const { strategy = 'one-for-one', maxRestarts = Infinity, withinMs = 300_000 } = options;
  return {
    isOneForAll:
      choiceOption('strategy', strategy, ['one-for-one', 'one-for-all']) === 'one-for-all',
    backoff: backoffOption(options.backoff, { initialMs: 500, maxMs: 30_000 }),
    maxRestarts:
      maxRestarts === Infinity ? maxRestarts : integerOption('maxRestarts', maxRestarts, 0),
    withinMs: durationOption('withinMs', withinMs),
    keepOpen: options.keepOpen ?? false,
    signal: options.signal,
    clock: options.clock ?? systemClock,
  };
}
