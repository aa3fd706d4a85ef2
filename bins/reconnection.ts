import { backoffDelayMs, type Backoff } from '../core/backoff.js';
import type { Element } from '../core/element.js';
import type { MillraceError } from '../core/errors.js';

/** The errors of a camera that is down, booting or busy. */
const TRANSIENT = [
  'CONNECTION_FAILED',
  'CONNECTION_CLOSED',
  'TIMEOUT',
  'CAMERA_BUSY',
  'CAMERA_ERROR',
];
/** Errors that only a person can fix, and that a retry could make worse. */
const FINAL = [
  'UNAUTHORIZED',
  'FORBIDDEN',
  'CERTIFICATE_REFUSED',
  'REDIRECT_REFUSED',
  'ELEMENT_FAILED',
];

/** Decides whether a bin connects again and when, and announces each attempt. */
export class Reconnection {
  /** Attempts since the connection last worked. */
  attempts = 0;
  hasWorked = false;
  readonly #owner: Pick<Element, 'warn'> & NodeJS.EventEmitter;
  readonly #backoff: Backoff;

  constructor(owner: Pick<Element, 'warn'> & NodeJS.EventEmitter, backoff: Backoff) {
    this.#owner = owner;
    this.#backoff = backoff;
  }

  noteSuccess(): void {
    this.attempts = 0;
    this.hasWorked = true;
  }

  /**
   * At the start, most errors mean a wrong setting. From a peer that has worked, they mean a
   * reboot, during which it may answer anything.
   */
  isWorthTrying({ code }: MillraceError): boolean {
    return this.hasWorked ? !FINAL.includes(code) : TRANSIENT.includes(code);
  }

  /** Announces the next attempt, and returns how long to wait for it. */
  planAttempt(reason: MillraceError): number {
    const attempt = ++this.attempts;
    const delayMs = backoffDelayMs(this.#backoff, attempt);
    this.#owner.warn('RECONNECTING', `${reason.message} Trying again.`);
    this.#owner.emit('reconnecting', { attempt, delayMs, reason });
    return delayMs;
  }
}
