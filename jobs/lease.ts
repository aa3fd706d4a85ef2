import { repeat, type Clock } from '../core/clock.js';
import { MillraceError } from '../core/errors.js';

const RENEWALS_PER_LOCK = 5;
/** The rest of the lock's time is for the last writes, and for clocks that run apart. */
const TRUSTED_SHARE = 0.8;

/** The right to write a job's output. It ends before the lock in Redis can, with no word from there. */
export class Lease {
  readonly #clock: Clock;
  readonly #lockMs: number;
  readonly #extend: () => Promise<boolean>;
  readonly #lost = new AbortController();
  readonly #stopRenewing: () => void;
  #cancelExpiry: () => void;
  #untilMs: number;
  #isRenewing = false;
  #isReleased = false;

  /** `extend` resolves to false if the lock is no longer ours. */
  constructor(clock: Clock, lockMs: number, extend: () => Promise<boolean>) {
    [this.#clock, this.#lockMs, this.#extend] = [clock, lockMs, extend];
    this.#untilMs = clock.now() + TRUSTED_SHARE * lockMs;
    this.#cancelExpiry = clock.schedule(TRUSTED_SHARE * lockMs, () => this.#lose());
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
    // Counted from the question, since the answer may have been long on its way.
    const untilMs = this.#clock.now() + TRUSTED_SHARE * this.#lockMs;
    const isOurs = await this.#extend().catch(() => undefined);
    this.#isRenewing = false;
    if (isOurs === undefined || this.#isReleased) return;
    if (!isOurs) {
      this.#lose();
      return;
    }
    this.#cancelExpiry();
    this.#untilMs = untilMs;
    this.#cancelExpiry = this.#clock.schedule(Math.max(untilMs - this.#clock.now(), 0), () =>
      this.#lose(),
    );
  }

  release(): void {
    this.#isReleased = true;
    this.#stopRenewing();
    this.#cancelExpiry();
  }

  #lose(): void {
    this.release();
    this.#lost.abort(
      new MillraceError(
        'LOCK_LOST',
        'The lock could not be renewed, so the job is left to the next worker.',
      ),
    );
  }
}
