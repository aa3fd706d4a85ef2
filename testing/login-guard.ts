import { createHash, randomBytes } from 'node:crypto';
import type { CameraLogin } from './camera-script.js';

const ALGORITHMS = { 'digest-md5': 'MD5', 'digest-sha-256': 'SHA-256' } as const;

/** Checks logins (RFC 7616, 7617). It shares no code with the client, which it is there to test. */
export class LoginGuard {
  readonly #login: CameraLogin;
  readonly #schemes: NonNullable<CameraLogin['schemes']>;
  readonly #realm: string;
  readonly #qop: boolean;
  #nonce = '';
  #nonceCount = 0;

  constructor(login: CameraLogin) {
    this.#login = login;
    this.#schemes = login.schemes ?? ['digest-md5'];
    this.#realm = login.realm ?? 'ScriptedCamera';
    this.#qop = login.qop ?? true;
    this.renewNonce();
  }

  renewNonce(): void {
    this.#nonce = randomBytes(12).toString('hex');
    this.#nonceCount = 0;
  }

  /** Returns the challenges for a 401, or nothing if the request may pass. */
  check(method: string, url: string, authorization = ''): string[] | undefined {
    const { username, password } = this.#login;
    const basic = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
    if (this.#schemes.includes('basic') && authorization === basic) return undefined;

    const fields = digestFields(authorization);
    if (!this.#knowsPassword(method, url, fields)) return this.#challenges(false);
    if (fields.nonce !== this.#nonce) return this.#challenges(true);
    const count = this.#qop ? Number.parseInt(fields.nc ?? '', 16) : this.#nonceCount + 1;
    if (!(count > this.#nonceCount)) return this.#challenges(false);
    this.#nonceCount = count;
    return undefined;
  }

  #knowsPassword(method: string, url: string, fields: Partial<Record<string, string>>): boolean {
    const { username, password } = this.#login;
    const { algorithm = 'MD5', nonce, nc, cnonce, qop } = fields;
    if (!this.#schemes.some((it) => it !== 'basic' && ALGORITHMS[it] === algorithm)) return false;
    if (this.#qop ? qop !== 'auth' || !cnonce : (qop ?? nc ?? cnonce) !== undefined) return false;
    if (fields.username !== username || fields.realm !== this.#realm) return false;
    const hash = (...parts: (string | undefined)[]): string =>
      createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
    const middle = this.#qop ? [nonce, nc, cnonce, qop] : [nonce];
    const expected = hash(hash(username, this.#realm, password), ...middle, hash(method, url));
    return fields.uri === url && fields.response === expected;
  }

  #challenges(stale: boolean): string[] {
    const realm = `realm="${this.#realm.replace(/["\\]/g, '\\$&')}"`;
    return this.#schemes.map((scheme) => {
      if (scheme === 'basic') return `Basic ${realm}`;
      return [
        `Digest ${realm}`,
        `nonce="${this.#nonce}"`,
        ...(scheme === 'digest-md5' ? [] : [`algorithm=${ALGORITHMS[scheme]}`]),
        ...(this.#qop ? ['qop="auth"'] : []),
        ...(stale ? ['stale=true'] : []),
      ].join(', ');
    });
  }
}

function digestFields(authorization: string): Partial<Record<string, string>> {
  if (!authorization.startsWith('Digest ')) return {};
  const fields = authorization.matchAll(/[ ,](\w+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*))/g);
  return Object.fromEntries(
    [...fields].map(([, key = '', quoted, bare]) => [key, quoted?.replace(/\\(.)/g, '$1') ?? bare]),
  );
}
