import type { Clock } from '../core/clock.js';

/** Lets requests wait for something to become true. */
export class Changes {
  readonly #clock: Clock;
  readonly #waiters = new Set<() => void>();
  #changedAtMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** How long ago the last change was. */
  get ageMs(): number {
    return this.#clock.now() - this.#changedAtMs;
  }

  readonly notify = (): void => {
    this.#changedAtMs = this.#clock.now();
    for (const check of this.#waiters) check();
  };

  /** Resolves to the first truthy value, or to nothing once the time is up or `client` has closed. */
  until<T>(
    condition: () => T,
    timeoutMs: number,
    client: NodeJS.EventEmitter,
  ): Promise<NonNullable<T> | undefined> {
    const now = condition();
    if (now) return Promise.resolve(now);
    return new Promise((resolve) => {
      const settle = (value?: NonNullable<T>): void => {
        cancel();
        this.#waiters.delete(check);
        client.off('close', giveUp);
        resolve(value);
      };
      const giveUp = (): void => settle();
      const check = (): void => {
        const value = condition();
        if (value) settle(value);
      };
      const cancel = this.#clock.schedule(timeoutMs, giveUp);
      this.#waiters.add(check);
      client.once('close', giveUp);
    });
  }
}
