import { repeat, type Clock } from '../core/clock.js';
import { bestEffort, MillraceError } from '../core/errors.js';

const RENEWALS_PER_LOCK = 5;
/** The rest of the lock's time is for the last writes, and for clocks that run apart. */
const TRUSTED_SHARE = 0.8;

/**
 * The right to write a job's output. It expires by the local clock, before the Redis lock can.
 *
 * It is checked before each segment, playlist, fragment of a recording and converted file. A
 * successor deletes the drafts of the worker before it, so that one cannot rename them into place.
 */
export class Lease {
  readonly #clock: Clock;
  readonly #lockMs: number;
  readonly #extend: () => Promise<boolean>;
  readonly #lost = new AbortController();
  readonly #stopRenewing: () => void;
  #cancelExpiry: (() => void) | undefined;
  #untilMs = 0;
  #isRenewing = false;
  #isReleased = false;

  /** `extend` resolves to false if the lock is no longer ours. */
  constructor(clock: Clock, lockMs: number, extend: () => Promise<boolean>) {
    this.#clock = clock;
    this.#lockMs = lockMs;
    this.#extend = extend;
    this.#trustFrom(clock.now());
    this.#stopRenewing = repeat(clock, lockMs / RENEWALS_PER_LOCK, () => void this.renew());
  }

  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Throws if it has ended. A process that was frozen may get here before any timer runs. */
  check(): void {
    if (this.#clock.now() >= this.#untilMs) this.#lose();
    this.lost.throwIfAborted();
  }

  async renew(): Promise<void> {
    if (this.#isRenewing) return;
    this.#isRenewing = true;
    // Counted from when the request was sent, since the reply may have been delayed.
    const sentAtMs = this.#clock.now();
    const isOurs = await this.#extend().catch(bestEffort);
    this.#isRenewing = false;
    if (isOurs === undefined || this.#isReleased) return;
    if (isOurs) this.#trustFrom(sentAtMs);
    else this.#lose();
  }

  release(): void {
    this.#isReleased = true;
    this.#stopRenewing();
    this.#cancelExpiry?.();
  }

  #trustFrom(startMs: number): void {
    this.#cancelExpiry?.();
    this.#untilMs = startMs + TRUSTED_SHARE * this.#lockMs;
    const leftMs = Math.max(this.#untilMs - this.#clock.now(), 0);
    this.#cancelExpiry = this.#clock.schedule(leftMs, () => this.#lose());
  }

  #lose(): void {
    this.release();
    const message = 'The lock could not be renewed, so the job is left to the next worker.';
    this.#lost.abort(new MillraceError('LOCK_LOST', message));
  }
}
