import { MillraceError } from '../../../core/errors.js';
import { quote } from '../../../core/redact.js';
import { Authenticator, type Credentials } from '../../../protocols/rtsp/authenticator.js';
import type { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';

/** What one request has tried so far. */
export interface LoginAttempts {
  renewals: number;
}

/** What the connections to one camera share, so that a refused Digest hash is not tried by each. */
export interface LoginMemory {
  workingHash?: number | undefined;
}

/**
 * The login at one server. It tries a password once, or once with each of two Digest hashes:
 * cameras lock an address out after a few failures.
 */
export class Login {
  readonly #url: Pick<RtspUrl, 'toString'>;
  readonly #username: string | undefined;
  readonly #authenticator: Authenticator | undefined;
  readonly #isWithheld: boolean;
  readonly #memory: LoginMemory;
  #isProven = false;
  #maySwitchHash = true;
  /** The connection that the challenge came on. Some cameras' nonces are good for that alone. */
  #challengedOn: object | undefined;

  /** `withheld` stands for a login that must not follow a redirect to this server. */
  constructor(
    url: Pick<RtspUrl, 'toString'>,
    credentials: Credentials | 'withheld' | undefined,
    memory: LoginMemory,
  ) {
    this.#url = url;
    this.#memory = memory;
    this.#isWithheld = credentials === 'withheld';
    if (typeof credentials !== 'object') return;
    this.#username = credentials.username;
    this.#authenticator = new Authenticator(credentials);
    this.#authenticator.preferredHash = memory.workingHash;
  }

  authorize(method: string, url: string, body?: string | Buffer): string | undefined {
    return this.#authenticator?.authorize(method, url, body);
  }

  /** Notes that a request got past the login. */
  succeeded(): void {
    this.#isProven = this.#challengedOn !== undefined;
    if (!this.#isProven) return;
    this.#maySwitchHash = false;
    this.#memory.workingHash = this.#authenticator?.preferredHash;
  }

  /** Takes a 401, and returns if the request is worth sending again. Otherwise it throws. */
  challenged(
    { headers }: { readonly headers: Pick<RtspHeaders, 'getAll'> },
    connection: object,
    attempts: LoginAttempts,
  ): void {
    if (!this.#authenticator) {
      throw this.#unauthorized(
        this.#isWithheld
          ? 'needs a login (401), and a redirect led to it from another host. ' +
              'If you trust it, set forwardCredentials.'
          : 'needs a login (401). Put one in the URL, or set username and password.',
      );
    }
    const challenges = headers.getAll('WWW-Authenticate');
    const outcome = this.#authenticator.accept(challenges);
    const wasStale =
      /stale\s*=\s*"?true/i.test(challenges.join()) || connection !== this.#challengedOn;
    this.#challengedOn = connection;
    if (outcome === 'first') return;
    if (outcome === 'renewed' && (this.#isProven || wasStale) && attempts.renewals++ === 0) return;
    this.#isProven = false;
    // Some cameras offer SHA-256 beside MD5, and can check only MD5.
    const switches = this.#maySwitchHash && this.#authenticator.switchHash(challenges);
    this.#maySwitchHash = false;
    if (switches) return;
    throw this.#unauthorized(
      outcome === 'unsupported'
        ? 'offers neither a Basic nor a Digest login (401). Turn one on in the camera.'
        : `refused the password for ${quote(this.#username ?? '')} (401). ` +
            'Not retrying: cameras lock an address out after a few failures.',
    );
  }

  #unauthorized(what: string): MillraceError {
    return new MillraceError('UNAUTHORIZED', `${this.#url.toString()} ${what}`);
  }
}
