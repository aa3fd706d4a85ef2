/** How long to wait between attempts: doubling from `initialMs` up to `maxMs`. */
export interface Backoff {
  readonly initialMs: number;
  readonly maxMs: number;
}

/** The wait before an attempt, counted from 1. Jitter keeps many clients from coming back at once. */
export function backoffDelayMs({ initialMs, maxMs }: Backoff, attempt: number): number {
  return Math.round(Math.min(initialMs * 2 ** (attempt - 1), maxMs) * (1 - Math.random() / 2));
}
