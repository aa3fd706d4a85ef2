import type { Clock } from '../core/clock.js';

/** If reading has not been paused for this long, the socket is taken to be empty. */
export const CAUGHT_UP_MS = 1000;

export const RESET_MESSAGE =
  "A publisher's connection was reset while its media was behind, so the last of it may be missing.";

/**
 * Knows whether a publisher's media still waits in the sockets. The publisher may then have closed
 * its end already. Anything sent to it would reset the connection, and that media would be lost.
 */
export class PublisherLag {
  readonly #clock: Clock;
  #heldUntilMs = -Infinity;
  #mediaAtMs: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#mediaAtMs = clock.now();
  }

  get isBehind(): boolean {
    return this.#clock.now() - this.#heldUntilMs < CAUGHT_UP_MS;
  }

  /** How long no media has come, though we were reading. */
  get silentMs(): number {
    return Math.max(this.#clock.now() - Math.max(this.#mediaAtMs, this.#heldUntilMs), 0);
  }

  /** Records that media has come, or is expected from now on. */
  noteMedia(): void {
    this.#mediaAtMs = this.#clock.now();
  }

  /** Records that reading has been paused or resumed. */
  note(isHeld: boolean): void {
    this.#heldUntilMs = isHeld ? Infinity : this.#clock.now();
  }
}
