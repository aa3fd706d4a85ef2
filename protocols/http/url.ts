import { MillraceError } from '../../core/errors.js';
import { redact } from '../../core/redact.js';
import type { Credentials } from '../rtsp/authenticator.js';
import { findUserInfoEnd, parseAuthority } from '../rtsp/authority.js';
import { parseUserInfo } from '../rtsp/url.js';

const SCHEME = /^https?:\/\//i;

function userInfoEnd(rest: string): number {
  const at = findUserInfoEnd(rest);
  // In "nvr:8080/door@2x.m3u8", what follows the @ is the end of a file's name, and no host.
  return parseAuthority(rest)?.port !== undefined && !rest.includes('/', at) ? -1 : at;
}

/** An `http://` or `https://` URL. Printing it shows neither its login nor its query, which often is one. */
export class HttpUrl {
  readonly secure: boolean;
  /** A name or an address; IPv6 without brackets. */
  readonly host: string;
  readonly port: number;
  readonly origin: string;
  readonly #url: URL;
  readonly #credentials: Credentials | undefined;

  private constructor(url: URL, credentials?: Credentials) {
    this.secure = url.protocol === 'https:';
    this.host = url.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(url.port || (this.secure ? 443 : 80));
    this.origin = url.origin;
    this.#url = url;
    this.#credentials = credentials;
  }

  /** Throws `INVALID_URL`. The password need not be escaped. */
  static parse(text: string): HttpUrl {
    const trimmed = typeof text === 'string' ? text.trim() : '';
    const scheme = SCHEME.exec(trimmed)?.[0] ?? '';
    const rest = trimmed.slice(scheme.length);
    const at = userInfoEnd(rest);
    const href = scheme + rest.slice(at + 1);
    if (scheme && URL.canParse(href))
      return new HttpUrl(new URL(href), at > 0 ? parseUserInfo(rest.slice(0, at)) : undefined);
    // The text is never quoted: in a URL that does not parse, the password could be anywhere.
    const message = 'Not an HTTP URL. Write it like http://192.168.1.10:8080/video.';
    throw new MillraceError('INVALID_URL', message);
  }

  /** What goes on the request line. */
  get path(): string {
    return this.#url.pathname + this.#url.search;
  }

  get credentials(): Credentials | undefined {
    return this.#credentials;
  }

  /** The URL that a redirect or a playlist names, without a login. Throws `REDIRECT_REFUSED`. */
  resolve(reference: string): HttpUrl {
    const base = this.origin + this.path;
    const url = URL.canParse(reference, base) ? new URL(reference, base) : undefined;
    if (url?.protocol === 'https:' || (url?.protocol === 'http:' && !this.secure))
      return new HttpUrl(url);
    const problem =
      url?.protocol === 'http:'
        ? `${url.origin}, which has no TLS. If you accept that, use an http:// URL yourself`
        : 'something that is no HTTP URL';
    throw new MillraceError('REDIRECT_REFUSED', `${this.toString()} leads to ${problem}.`);
  }

  toString(): string {
    return this.origin + redact(this.#url.pathname.slice(0, 200));
  }
}
