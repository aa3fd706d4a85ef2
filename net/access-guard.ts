import type { Clock } from '../core/clock.js';
import type { Warning } from '../core/errors.js';
import { WarningLog } from '../core/warning-log.js';
import { isLoopback, unmapped } from './access.js';

/** So many wrong logins in a row are slips of the finger. Each further one waits twice as long. */
const FREE_REFUSALS = 3;
const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 2000;
/** While this many refusals of an address wait, its further logins are not even looked at. */
const MAX_WAITING = 8;
const FORGET_AFTER_MS = 600_000;
const MAX_ADDRESSES = 10_000;
/** Over all addresses. Each address has its own limit too. */
const LOG_LIMIT = { lines: 20, perMs: 10_000 };

/** A client that wants to be let in. */
export interface Attempt {
  readonly protocol: 'http' | 'rtsp' | 'rtmp';
  readonly remoteAddress: string;
  /** False for the first try of most clients, which show nothing until they are asked to. */
  readonly showsLogin: boolean;
  /** True where the caller warns of a refusal itself. */
  readonly isLoggedElsewhere?: boolean;
}

interface Offender {
  refusals: number;
  waiting: number;
  lastMs: number;
  readonly log: WarningLog;
}

/** Stands between clients and an `authorize` hook: only `true` admits, and guessing is slow. */
export class AccessGuard {
  readonly #clock: Clock;
  readonly #emit: (warning: Omit<Warning, 'path'>) => void;
  readonly #warnings = new WarningLog();
  /** The one that was refused longest ago comes first. */
  readonly #offenders = new Map<string, Offender>();
  readonly #wakers = new Set<() => void>();
  #logged = { lines: 0, sinceMs: -Infinity };
  #isClosed = false;

  constructor(clock: Clock, emit: (warning: Omit<Warning, 'path'>) => void) {
    this.#clock = clock;
    this.#emit = emit;
  }

  /** True if a hook's answer admits. `{ ok: false }` and `'no'` are truthy, and must not. */
  isYes(answer: unknown): boolean {
    if (answer && answer !== true) {
      const message =
        `authorize gave a value of type ${typeof answer}, so the client was refused. ` +
        'Return true to let it in, and false to refuse it.';
      const warning = this.#warnings.record(
        'AUTHORIZE_NOT_BOOLEAN',
        message,
        '',
        this.#clock.now(),
      );
      if (warning) this.#emit(warning);
    }
    return answer === true;
  }

  /** Asks the hook. A right login is answered at once, even while wrong ones from its address wait. */
  async admits(attempt: Attempt, authorize: () => unknown): Promise<boolean> {
    const address = unmapped(attempt.remoteAddress);
    if (attempt.showsLogin && this.#isFlooding(address)) return false;
    if (this.isYes(await authorize())) return true;
    if (!attempt.showsLogin) return false;
    const offender = this.#noteRefusal(address);
    if (!attempt.isLoggedElsewhere) this.#log(attempt.protocol, address, offender);
    const excess = offender.refusals - FREE_REFUSALS;
    if (excess <= 0) return false;
    offender.waiting++;
    await this.#wait(Math.min(FIRST_DELAY_MS * 2 ** (excess - 1), MAX_DELAY_MS));
    offender.waiting--;
    return false;
  }

  /** Ends every wait. */
  close(): void {
    this.#isClosed = true;
    for (const wake of this.#wakers) wake();
  }

  /** Behind a proxy every client comes from loopback, and one of them must not lock the others out. */
  #isFlooding(address: string): boolean {
    return (this.#offenders.get(address)?.waiting ?? 0) >= MAX_WAITING && !isLoopback(address);
  }

  #noteRefusal(address: string): Offender {
    const nowMs = this.#clock.now();
    for (const [known, { lastMs }] of this.#offenders) {
      if (nowMs - lastMs < FORGET_AFTER_MS && this.#offenders.size < MAX_ADDRESSES) break;
      this.#offenders.delete(known);
    }
    const offender = this.#offenders.get(address) ?? {
      refusals: 0,
      waiting: 0,
      lastMs: nowMs,
      log: new WarningLog(),
    };
    offender.refusals++;
    offender.lastMs = nowMs;
    this.#offenders.delete(address);
    this.#offenders.set(address, offender);
    return offender;
  }

  /** The user name is left out, because people type their password there. */
  #log(protocol: Attempt['protocol'], address: string, { log }: Offender): void {
    const nowMs = this.#clock.now();
    const message = `Refused a login over ${protocol.toUpperCase()} from ${address}.`;
    const warning = log.record(protocol, message, '', nowMs);
    if (nowMs - this.#logged.sinceMs >= LOG_LIMIT.perMs)
      this.#logged = { lines: 0, sinceMs: nowMs };
    if (warning && ++this.#logged.lines <= LOG_LIMIT.lines)
      this.#emit({ ...warning, code: 'LOGIN_REFUSED' });
  }

  #wait(delayMs: number): Promise<void> {
    if (this.#isClosed) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        this.#wakers.delete(wake);
        resolve();
      };
      const cancel = this.#clock.schedule(delayMs, wake);
      this.#wakers.add(wake);
    });
  }
}
