import { createHash } from 'node:crypto';
import type { DigestAuthorization } from './authentication.js';

/** Node's names for the algorithms of RFC 7616, 6.1, weakest first. */
const HASHES = ['md5', 'sha256', 'sha512-256'];

/** Ranks a Digest algorithm: 0 for MD5, more for a stronger one, -1 for one that is unknown. */
export function digestStrength(algorithm = 'MD5'): number {
  const name = algorithm.toLowerCase().replace(/-sess$/, '');
  return HASHES.indexOf(name.replace(/^sha-/, 'sha'));
}

/** Computes the `response` field (RFC 7616, 3.4.1). The algorithm must be a known one. */
export function digestResponse(
  fields: Omit<DigestAuthorization, 'response'>,
  request: { readonly password: string; readonly method: string; readonly body: string | Buffer },
): string {
  const { username, realm, nonce, uri, algorithm = 'MD5', qop, nc = '', cnonce = '' } = fields;
  const hash = (data: string | Buffer): string =>
    createHash(HASHES[digestStrength(algorithm)] ?? algorithm)
      .update(data)
      .digest('hex');

  const login = hash(`${username}:${realm}:${request.password}`);
  const secret = /-sess$/i.test(algorithm) ? hash(`${login}:${nonce}:${cnonce}`) : login;
  const content = qop === 'auth-int' ? `:${hash(request.body)}` : '';
  const target = hash(`${request.method}:${uri}${content}`);
  return hash([secret, nonce, ...(qop ? [nc, cnonce, qop] : []), target].join(':'));
}
