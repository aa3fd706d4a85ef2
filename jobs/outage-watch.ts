import { repeat, type Clock } from '../core/clock.js';
import type { MillraceError } from '../core/errors.js';
import type { Store } from './store.js';

/** Who hears of outages. */
export interface OutageListener {
  /** Called again and again while an outage lasts. */
  readonly failed: (error: MillraceError) => void;
  /** Called once after each outage. */
  readonly recovered: () => void;
}

/**
 * Tells when Redis stops taking writes, and when it takes them again. A new connection proves
 * nothing, since it may lead to a replica. Returns a function that stops the watch.
 */
export function watchForOutages(
  clock: Clock,
  store: Store,
  intervalMs: number,
  listener: OutageListener,
): () => void {
  let isDown = false;
  let isProbing = false;
  let isStopped = false;
  const fail = (error: MillraceError): void => {
    isDown = true;
    if (!isStopped) listener.failed(error);
  };
  const succeed = (): void => {
    if (!isDown || isStopped) return;
    isDown = false;
    listener.recovered();
  };
  const stopProbing = repeat(clock, intervalMs, () => {
    // One probe at a time, or they would pile up for as long as Redis is down.
    if (isProbing) {
      fail(store.failure());
      return;
    }
    isProbing = true;
    void store
      .probe()
      .then(succeed, (thrown: unknown) => fail(store.failure(thrown)))
      .finally(() => (isProbing = false));
  });
  store.on('disconnected', fail);
  return () => {
    isStopped = true;
    stopProbing();
    store.off('disconnected', fail);
  };
}
