import { MillraceError } from '../../core/errors.js';
import { redact } from '../../core/redact.js';
import type { Credentials } from './authenticator.js';
import { findUserInfoEnd, parseAuthority, type Authority } from './authority.js';

const DEFAULT_PORT = 554;
const DEFAULT_SECURE_PORT = 322;
const TUNNEL_PORTS = { http: 80, https: 443 };
const SCHEME = /^([a-z][a-z\d+.-]{0,15}):\/\//i;

// The text is never quoted: in a URL that does not parse, the password could be anywhere.
function invalidUrl(problem: string): MillraceError {
  return new MillraceError(
    'INVALID_URL',
    `Not an RTSP URL: ${problem}. Write it like rtsp://192.168.1.10:554/stream.`,
  );
}

/** Percent-encodes what cannot stand on a request line, and nothing else. */
export function encodeUnsafe(text: string): string {
  return text.replace(/[^\x21-\x7e]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

function decodeValidEscapes(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => {
    try {
      return decodeURIComponent(run);
    } catch {
      // Not UTF-8, so those percent signs are the password's own.
      return run.replace(/%[0-7][\da-f]/gi, decodeURIComponent);
    }
  });
}

export function parseUserInfo(text: string): Credentials {
  const [username = '', ...rest] = text.split(':');
  return { username: decodeValidEscapes(username), password: decodeValidEscapes(rest.join(':')) };
}

/** What it takes to connect to a server, by any protocol. */
export type Endpoint = Pick<RtspUrl, 'secure' | 'host' | 'port' | 'origin'>;

/** An `rtsp://` or `rtsps://` URL as people paste it. Printing it never shows a password. */
export class RtspUrl {
  readonly secure: boolean;
  /** A name or an address; IPv6 without brackets. */
  readonly host: string;
  readonly port: number;
  readonly #origin: string;
  readonly #path: string;
  readonly #credentials: Credentials | undefined;

  private constructor(secure: boolean, authority: Authority, path: string, login?: Credentials) {
    this.secure = secure;
    this.host = authority.host;
    this.port = authority.port ?? (secure ? DEFAULT_SECURE_PORT : DEFAULT_PORT);
    this.#origin = `${secure ? 'rtsps' : 'rtsp'}://${authority.text.replace(/:$/, '')}`;
    this.#path = encodeUnsafe(path);
    this.#credentials = login;
  }

  /** Throws `INVALID_URL`. The password need not be escaped. */
  static parse(text: string): RtspUrl {
    if (typeof text !== 'string') throw invalidUrl(`it is of type ${typeof text}, not a string`);
    const trimmed = text.trim();
    const scheme = SCHEME.exec(trimmed)?.[1]?.toLowerCase();
    if (scheme !== 'rtsp' && scheme !== 'rtsps') {
      throw invalidUrl(
        scheme ? `its scheme is "${scheme}", not rtsp or rtsps` : 'it does not start with rtsp://',
      );
    }
    const rest = trimmed.slice(`${scheme}://`.length);
    const at = findUserInfoEnd(rest);
    const authority = parseAuthority(rest, at + 1);
    if (!authority) throw invalidUrl('it has no valid host, or its port is not from 1 to 65535');
    const path = rest.slice(at + 1 + authority.text.length);
    const login = at > 0 ? parseUserInfo(rest.slice(0, at)) : undefined;
    return new RtspUrl(scheme === 'rtsps', authority, path, login);
  }

  /** What goes on the request line: no user info, but any login in the path or query. */
  get href(): string {
    return this.#origin + this.#path;
  }

  /** The scheme, host and port, as they were written. */
  get origin(): string {
    return this.#origin;
  }

  /** @internal Where an HTTP tunnel to it is dialled: at its port, or with none at that of the web. */
  get tunnelEndpoint(): Endpoint {
    const { secure, host } = this;
    const scheme = secure ? 'https' : 'http';
    const port = /:\d+$/.test(this.#origin) ? this.port : TUNNEL_PORTS[scheme];
    return { secure, host, port, origin: this.#origin.replace(SCHEME, `${scheme}://`) };
  }

  /** The path with the query. May be empty. */
  get path(): string {
    return this.#path;
  }

  /** The login before the host, decoded. */
  get credentials(): Credentials | undefined {
    return this.#credentials;
  }

  /** The URL that a Location header names. This URL's credentials are not taken along. */
  resolve(location: string): RtspUrl {
    const target = location.trim();
    if (SCHEME.test(target)) return RtspUrl.parse(target);
    if (target.startsWith('//')) return RtspUrl.parse(`rtsp${this.secure ? 's' : ''}:${target}`);
    const [path = ''] = this.#path.split('?', 1);
    let base = path.slice(0, path.lastIndexOf('/') + 1) || '/';
    if (target === '') base = this.#path;
    else if (target.startsWith('/')) base = '';
    else if (target.startsWith('?')) base = path;
    const authority = { text: this.#origin.replace(SCHEME, ''), host: this.host, port: this.port };
    return new RtspUrl(this.secure, authority, base + target);
  }

  /** The URL for people: no user info, and a login in the path or query hidden. */
  toString(): string {
    return this.#origin + redact(this.#path);
  }

  toJSON(): string {
    return this.toString();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `RtspUrl { ${this.toString()} }`;
  }
}
