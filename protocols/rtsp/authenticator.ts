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

/** The hash of a Digest challenge, by its rank. */
function hashOf(challenge: RtspChallenge | undefined): number | undefined {
  return challenge?.scheme === 'digest' ? digestStrength(challenge.algorithm) : undefined;
}

/** The challenges that can be answered, the strongest first. */
function rank(values: readonly string[]): RtspChallenge[] {
  return parseChallenges(values)
    .filter((challenge) => strengthOf(challenge) > 0)
    .sort((a, b) => strengthOf(b) - strengthOf(a));
}

/** Answers a server's Basic and Digest challenges for one login. */
export class Authenticator {
  /** The Digest hash that is chosen over stronger ones, wherever it is offered. */
  preferredHash: number | undefined;
  readonly #username: string;
  readonly #password: string;
  readonly #newCnonce: () => string;
  #challenge: RtspChallenge | undefined;
  #answeredHash: number | undefined;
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
    const offered = rank(values);
    const preferred = offered.find(
      (it) => it.scheme === 'digest' && hashOf(it) === this.preferredHash,
    );
    const challenge = preferred ?? offered[0];
    if (!challenge) return 'unsupported';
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

  /**
   * Takes the weakest Digest challenge with another hash than the one that was refused, and returns
   * false if there is none. It never steps down to Basic, which would show the password.
   */
  switchHash(values: readonly string[]): boolean {
    const other = rank(values)
      .map(hashOf)
      .findLast((hash) => hash !== undefined && hash !== this.#answeredHash);
    if (other === undefined) return false;
    this.preferredHash = other;
    this.accept(values);
    return true;
  }

  /** The Authorization header for a request, once there has been a challenge. */
  authorize(method: string, url: string, body: string | Buffer = ''): string | undefined {
    const challenge = this.#challenge;
    const username = this.#username;
    const password = this.#password;
    if (!challenge) return undefined;
    this.#answeredHash = hashOf(challenge);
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
