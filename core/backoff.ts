import { durationOption } from './options.js';

/** How long to wait between attempts: doubling from `initialMs` up to `maxMs`. */
export interface Backoff {
  /** The first wait. It doubles with each failure. */
  readonly initialMs: number;
  /** The longest wait. */
  readonly maxMs: number;
}

/** The wait before an attempt, counted from 1. Jitter keeps many clients from coming back at once. */
export function backoffDelayMs({ initialMs, maxMs }: Backoff, attempt: number): number {
  return Math.round(Math.min(initialMs * 2 ** (attempt - 1), maxMs) * (1 - Math.random() / 2));
}

/** Checks a `backoff` option, and fills in what it leaves out. */
export function backoffOption(given: Partial<Backoff> | undefined, usual: Backoff): Backoff {
  const initialMs = durationOption('backoff.initialMs', given?.initialMs ?? usual.initialMs);
  const maxMs = durationOption('backoff.maxMs', given?.maxMs ?? Math.max(usual.maxMs, initialMs));
  return { initialMs, maxMs };
}
