import type { Clock } from '../core/clock.js';

/** With no halt for this long, the socket has been read empty. */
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

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get isBehind(): boolean {
    return this.#clock.now() - this.#heldUntilMs < CAUGHT_UP_MS;
  }

  /** Reading has been halted, or goes on. */
  note(isHeld: boolean): void {
    this.#heldUntilMs = isHeld ? Infinity : this.#clock.now();
  }
}
