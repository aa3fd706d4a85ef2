import type { Clock } from './clock.js';

/** Lets requests wait for something to become true. */
export class Changes {
  readonly #owner: { readonly clock: Clock };
  readonly #waiters = new Set<() => void>();

  /** Takes the owner and not its clock, which an element learns only when it is added to a bin. */
  constructor(owner: { readonly clock: Clock }) {
    this.#owner = owner;
  }

  readonly notify = (): void => {
    for (const check of this.#waiters) check();
  };

  /** Resolves to the first truthy value, or to nothing once the time is up or `client` has closed. */
  until<T>(
    condition: () => T,
    timeoutMs: number,
    client?: NodeJS.EventEmitter,
  ): Promise<NonNullable<T> | undefined> {
    const now = condition();
    if (now) return Promise.resolve(now);
    return new Promise((resolve) => {
      const settle = (value?: NonNullable<T>): void => {
        cancel();
        this.#waiters.delete(check);
        client?.off('close', giveUp);
        resolve(value);
      };
      const giveUp = (): void => settle();
      const check = (): void => {
        const value = condition();
        if (value) settle(value);
      };
      const cancel = this.#owner.clock.schedule(timeoutMs, giveUp);
      this.#waiters.add(check);
      client?.once('close', giveUp);
    });
  }
}
