import { MillraceError } from '../../../core/errors.js';
import { quote } from '../../../core/redact.js';
import { Authenticator, type Credentials } from '../../../protocols/rtsp/authenticator.js';
import type { RtspResponse } from '../../../protocols/rtsp/message.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';

/** What one request has tried so far. */
export interface LoginAttempts {
  renewals: number;
}

/** The login at one server. It tries a password once: cameras lock an address out after a few. */
export class Login {
  readonly #url: RtspUrl;
  readonly #username: string | undefined;
  readonly #authenticator: Authenticator | undefined;
  readonly #isWithheld: boolean;
  #isProven = false;
  /** The connection that the challenge came on. Some cameras' nonces are good for that alone. */
  #challengedOn: object | undefined;

  /** `withheld` stands for a login that must not follow a redirect to this server. */
  constructor(url: RtspUrl, credentials: Credentials | 'withheld' | undefined) {
    this.#url = url;
    this.#isWithheld = credentials === 'withheld';
    if (typeof credentials !== 'object') return;
    this.#username = credentials.username;
    this.#authenticator = new Authenticator(credentials);
  }

  authorize(method: string, url: string, body?: string | Buffer): string | undefined {
    return this.#authenticator?.authorize(method, url, body);
  }

  /** Notes that a request got past the login. */
  succeeded(): void {
    this.#isProven = this.#challengedOn !== undefined;
  }

  /** Takes a 401, and returns if the request is worth sending again. Otherwise it throws. */
  challenged({ headers }: RtspResponse, connection: object, attempts: LoginAttempts): void {
    if (!this.#authenticator) {
      throw this.#unauthorized(
        this.#isWithheld
          ? 'needs a login (401), and a redirect led to it from another host. ' +
              'If you trust it, set forwardCredentials.'
          : 'needs a login (401). Put one in the URL, or set username and password.',
      );
    }
    const challenges = headers.getAll('WWW-Authenticate');
    const verdict = this.#authenticator.accept(challenges);
    const wasStale =
      /stale\s*=\s*"?true/i.test(challenges.join()) || connection !== this.#challengedOn;
    this.#challengedOn = connection;
    if (verdict === 'first') return;
    if (verdict === 'renewed' && (this.#isProven || wasStale) && attempts.renewals++ === 0) return;
    this.#isProven = false;
    throw this.#unauthorized(
      verdict === 'unsupported'
        ? 'offers neither a Basic nor a Digest login (401). Turn one on in the camera.'
        : `refused the password for ${quote(this.#username ?? '')} (401). ` +
            'Not retrying: cameras lock an address out after a few failures.',
    );
  }

  #unauthorized(what: string): MillraceError {
    return new MillraceError('UNAUTHORIZED', `${this.#url.toString()} ${what}`);
  }
}
