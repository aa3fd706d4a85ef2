import { createHash, timingSafeEqual } from 'node:crypto';
import { parseAuthorization } from '../protocols/rtsp/authentication.js';

/** What a client has shown. With Digest its password is never known, and can only be tested. */
export interface Login {
  /** Absent if it has shown none. */
  readonly username: string | undefined;
  readonly hasPassword: (password: string) => boolean;
}

export const NO_LOGIN: Login = { username: undefined, hasPassword: () => false };

/** Compares in a time that tells nothing of either text. */
export function isSameSecret(a: string, b: string): boolean {
  const hash = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(hash(a), hash(b));
}

export function plainLogin(username: string, given: string): Login {
  return { username, hasPassword: (password) => isSameSecret(password, given) };
}

/** The login of an Authorization header, if that is Basic. */
export function basicLogin(header = ''): Login {
  const shown = header ? parseAuthorization(header) : undefined;
  return shown?.scheme === 'basic' ? plainLogin(shown.username, shown.password) : NO_LOGIN;
}
