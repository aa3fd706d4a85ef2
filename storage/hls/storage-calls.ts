import { backoffDelayMs } from '../../core/backoff.js';
import type { Clock } from '../../core/clock.js';
import { MAX_TIMER_MS } from '../../core/options.js';
import { mayPass, reasonOf, storageError } from './storage-failure.js';

const BACKOFF = { initialMs: 200, maxMs: 5000 };
/** How long a sink that has been destroyed goes on storing what it has. */
const WIND_DOWN_MS = 3000;

/** The time limits of a sink's calls to its storage. */
export interface CallLimits {
  /** How long the first attempt at a call may take. */
  readonly timeoutMs: number;
  /** How long after a call's start another attempt may begin. */
  readonly retryMs: number;
}

/** What is known of the storage. */
export interface CallTarget {
  readonly folder: string | undefined;
  /** True if it forgets a call's signal once that call has ended, so that the next can have it. */
  readonly forgetsSignals: boolean;
}

export interface CallHooks {
  /** An attempt has failed, and another will follow. */
  readonly retrying?: ((reason: string) => void) | undefined;
  /** An attempt has timed out, and may yet have its effect. */
  readonly abandoned?: ((attempt: Promise<unknown>) => void) | undefined;
}

type Call<T> = (signal: AbortSignal) => Promise<T>;

class NoAnswer extends Error {
  override readonly name = 'TimeoutError';
}

/** Gives each call to a storage a time-out, a signal and retries. */
export class StorageCalls {
  readonly #owner: { readonly clock: Clock };
  readonly #limits: CallLimits;
  readonly #target: CallTarget;
  /** Each wait that is under way sets its timer again when this is called. */
  readonly #waits = new Set<() => void>();
  #endsAtMs = Infinity;
  /** That of an attempt which has ended in time. Node takes long to make one. */
  #spareController: AbortController | undefined;

  /** Takes the owner and not its clock, which an element learns only when it is added to a bin. */
  constructor(owner: { readonly clock: Clock }, limits: CallLimits, target: CallTarget) {
    this.#owner = owner;
    this.#limits = limits;
    this.#target = target;
  }

  get isWindingDown(): boolean {
    return this.#endsAtMs < Infinity;
  }

  /** Ends the retries, and leaves all calls a few seconds together. */
  windDown(): void {
    this.#endsAtMs = Math.min(this.#endsAtMs, this.#owner.clock.now() + WIND_DOWN_MS);
    for (const reschedule of this.#waits) reschedule();
  }

  /** `action` is for messages, such as `write media.m3u8`. It rejects with a `MillraceError`. */
  async run<T>(action: string, call: Call<T>, hooks: CallHooks = {}): Promise<T> {
    const { clock } = this.#owner;
    const startMs = clock.now();
    let { timeoutMs } = this.#limits;
    for (let attempts = 1; ; attempts++) {
      try {
        return await this.#attempt(call, timeoutMs, hooks);
      } catch (thrown) {
        // A store that is merely slow would never get a file through under the same limit.
        if (thrown instanceof NoAnswer) timeoutMs = Math.min(2 * timeoutMs, MAX_TIMER_MS);
        const elapsedMs = clock.now() - startMs;
        const isRetried = mayPass(thrown) && elapsedMs < this.#limits.retryMs;
        if (isRetried && !this.isWindingDown) {
          hooks.retrying?.(reasonOf(thrown));
          await new Promise<void>((wake) => this.#wait(backoffDelayMs(BACKOFF, attempts), 0, wake));
        }
        if (!isRetried || this.isWindingDown)
          throw storageError({ action, thrown, attempts, elapsedMs, folder: this.#target.folder });
      }
    }
  }

  #attempt<T>(call: Call<T>, timeoutMs: number, { abandoned }: CallHooks): Promise<T> {
    const { clock } = this.#owner;
    const startMs = clock.now();
    if (startMs >= this.#endsAtMs) return Promise.reject(new NoAnswer('no time was left'));
    const controller = this.#spareController ?? new AbortController();
    this.#spareController = undefined;
    return new Promise((resolve, reject) => {
      // A storage in plain JavaScript may return a value, or throw.
      const attempt = Promise.resolve(call(controller.signal));
      const cancel = this.#wait(timeoutMs, WIND_DOWN_MS, () => {
        const reason = new NoAnswer(`no answer within ${Math.round(clock.now() - startMs)} ms`);
        reject(reason);
        controller.abort(reason);
        abandoned?.(attempt);
      });
      const settled = (): void => {
        cancel();
        if (this.#target.forgetsSignals && !controller.signal.aborted)
          this.#spareController = controller;
      };
      attempt.then(settled, settled);
      attempt.then(resolve, reject);
    });
  }

  /** Calls back after `usualMs`, or after `hurriedMs` once it winds down. Returns a canceller. */
  #wait(usualMs: number, hurriedMs: number, callback: () => void): () => void {
    const { clock } = this.#owner;
    const startMs = clock.now();
    let cancelTimer: (() => void) | undefined;
    const cancel = (): void => {
      cancelTimer?.();
      this.#waits.delete(schedule);
    };
    const schedule = (): void => {
      const hurriedEndMs = Math.min(startMs + Math.min(usualMs, hurriedMs), this.#endsAtMs);
      const delayMs = this.isWindingDown ? Math.max(hurriedEndMs - clock.now(), 0) : usualMs;
      cancelTimer?.();
      cancelTimer = clock.schedule(delayMs, () => {
        cancel();
        callback();
      });
    };
    this.#waits.add(schedule);
    schedule();
    return cancel;
  }
}
