import { repeat } from '../../../core/clock.js';
import { systemCode, type Warn } from '../../../core/errors.js';
import type { ClientSettings } from './options.js';
import { isSuccess } from './refusal.js';
import type { Requester } from './requester.js';

/** What a session lasts if the server does not say (RFC 2326, 12.37). */
const DEFAULT_SESSION_MS = 60_000;

/** Refreshes a session. A failure does not end the session: only missing media does. */
export class KeepAlive {
  /** The methods that the server listed in its reply to OPTIONS. */
  offered: readonly string[] = [];
  readonly #requester: Requester;
  readonly #settings: ClientSettings;
  readonly #warn: Warn;
  #working: string | undefined;
  #cancel: (() => void) | undefined;

  constructor(requester: Requester, settings: ClientSettings, warn: Warn) {
    this.#requester = requester;
    this.#settings = settings;
    this.#warn = warn;
  }

  start(url: string, sessionMs = DEFAULT_SESSION_MS): void {
    this.stop();
    const { clock, keepAliveIntervalMs, timeoutMs } = this.#settings;
    const intervalMs = Math.min(keepAliveIntervalMs, sessionMs / 2);
    // The time-out is short enough to fall back to OPTIONS before the session expires.
    const replyMs = Math.min(timeoutMs, sessionMs / 4);
    this.#cancel = repeat(clock, intervalMs, () => void this.#refresh(url, replyMs));
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  async #refresh(url: string, timeoutMs: number): Promise<void> {
    const first =
      this.#working ?? (this.offered.includes('GET_PARAMETER') ? 'GET_PARAMETER' : 'OPTIONS');
    for (const method of new Set([first, 'OPTIONS'])) {
      if (!this.#cancel) return;
      try {
        const replyWait = { timeoutMs, isKeepAlive: true };
        if (!isSuccess(await this.#requester.send(method, { url }, replyWait))) continue;
        this.#working = method;
        return;
      } catch (thrown) {
        if (systemCode(thrown) !== 'UNAUTHORIZED') continue;
        this.stop();
        this.#warn(
          'KEEP_ALIVE_REFUSED',
          'The camera refused the login on a keep-alive. No more are sent, lest it lock this ' +
            'address out. Check whether its password has changed.',
        );
      }
    }
  }
}
