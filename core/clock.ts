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
    return () => {
      clearTimeout(timer);
    };
  },
};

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
  return () => {
    cancel();
  };
}
