import { randomBytes } from 'node:crypto';
import { parseChallenges, serializeAuthorization, type RtspChallenge } from './authentication.js';
import { digestResponse, digestStrength } from './digest.js';

const QOPS = ['auth', 'auth-int'];

/** A user name and its password. */
export interface Credentials {
  readonly username: string;
  readonly password: string;
}

/** 0 for a challenge that cannot be answered. */
function strengthOf(challenge: RtspChallenge): number {
  if (challenge.scheme === 'basic') return 1;
  const strength = digestStrength(challenge.algorithm);
  const hasKnownQop = challenge.qop?.some((qop) => QOPS.includes(qop)) ?? true;
  return strength >= 0 && hasKnownQop ? 2 + strength : 0;
}

function nonceOf(challenge: RtspChallenge | undefined): string | undefined {
  return challenge?.scheme === 'digest' ? challenge.nonce : undefined;
}

/** Answers a server's Basic and Digest challenges for one login. */
export class Authenticator {
  readonly #username: string;
  readonly #password: string;
  readonly #newCnonce: () => string;
  #challenge: RtspChallenge | undefined;
  #cnonce = '';
  #uses = 0;

  constructor(
    { username, password }: Credentials,
    newCnonce = (): string => randomBytes(16).toString('hex'),
  ) {
    this.#username = username;
    this.#password = password;
    this.#newCnonce = newCnonce;
  }

  /**
   * Takes the strongest challenge of a 401. `same` means that the login itself was refused;
   * `renewed`, that the challenge has changed and one more try may succeed.
   */
  accept(values: readonly string[]): 'first' | 'renewed' | 'same' | 'unsupported' {
    const [challenge] = parseChallenges(values).sort((a, b) => strengthOf(b) - strengthOf(a));
    if (!challenge || strengthOf(challenge) === 0) return 'unsupported';
    const held = this.#challenge;
    this.#challenge = challenge;
    const isNewNonce = nonceOf(challenge) !== nonceOf(held);
    if (isNewNonce) {
      // One for each nonce, because the key of a -sess algorithm is made from the first.
      this.#cnonce = this.#newCnonce();
      this.#uses = 0;
    }
    if (!held) return 'first';
    const isStale = challenge.scheme === 'digest' && challenge.stale === true;
    return isNewNonce || isStale || challenge.realm !== held.realm ? 'renewed' : 'same';
  }

  /** The Authorization header for a request, once there has been a challenge. */
  authorize(method: string, url: string, body: string | Buffer = ''): string | undefined {
    const challenge = this.#challenge;
    const username = this.#username;
    const password = this.#password;
    if (!challenge) return undefined;
    if (challenge.scheme === 'basic') {
      return serializeAuthorization({ scheme: 'basic', username, password });
    }
    // Cameras refuse fields that their challenge did not have.
    const { scheme, realm, nonce, opaque, algorithm } = challenge;
    const qop = QOPS.find((known) => challenge.qop?.includes(known));
    const nc = qop && (++this.#uses).toString(16).padStart(8, '0');
    const cnonce = qop !== undefined || /-sess$/i.test(algorithm ?? '') ? this.#cnonce : undefined;
    const fields = { scheme, username, realm, nonce, uri: url, algorithm, opaque, qop, nc, cnonce };
    const response = digestResponse(fields, { password, method, body });
    return serializeAuthorization({ ...fields, response });
  }
}
