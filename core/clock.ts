/** A source of time. Elements take theirs from their options, or else from the bin around them. */
export interface Clock {
  /** Milliseconds from any fixed zero. Never steps back. */
  now(): number;
  /** Calls back once, after a delay. Returns a function that cancels the call. */
  schedule(delayMs: number, callback: () => void): () => void;
}

/** Real time, unmoved by changes to the computer's date. */
export const systemClock: Clock = {
  now: () => performance.now(),
  schedule(delayMs, callback) {
    const timer = setTimeout(callback, Math.ceil(delayMs));
    return () => clearTimeout(timer);
  },
};

const epochs = new WeakMap<Clock, number>();

/** The time of day. On a clock other than real time, it passes as that clock does. */
export function dateOn(clock: Clock): number {
  if (clock === systemClock) return Date.now();
  if (!epochs.has(clock)) epochs.set(clock, Date.now() - clock.now());
  return Math.round((epochs.get(clock) ?? 0) + clock.now());
}

/** Ticks at whole multiples of the interval, so lateness does not add up. Missed ticks are skipped. */
export function repeat(clock: Clock, intervalMs: number, callback: () => void): () => void {
  const startMs = clock.now();
  let ticks = 1;
  const tick = (): void => {
    const elapsedMs = clock.now() - startMs;
    ticks = Math.max(ticks, Math.floor(elapsedMs / intervalMs)) + 1;
    cancel = clock.schedule(ticks * intervalMs - elapsedMs, tick);
    callback();
  };
  let cancel = clock.schedule(intervalMs, tick);
  return () => cancel();
}

/** Resolves after a delay, or as soon as the signal aborts. */
export function sleep(clock: Clock, delayMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.schedule(delayMs, wake);
    signal.addEventListener('abort', wake);
    if (signal.aborted) wake();
  });
}

/** Waits until a promise settles, however it does, but no longer than a deadline. */
export function settledWithin(
  clock: Clock,
  deadlineMs: number,
  promise: Promise<unknown>,
): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.schedule(deadlineMs, resolve);
    const settle = (): void => {
      cancel();
      resolve();
    };
    promise.then(settle, settle);
  });
}
