import { MillraceError } from '../../core/errors.js';
import { redact } from '../../core/redact.js';
import { parseAuthority } from '../rtsp/authority.js';

const SCHEME = /^(rtmps?):\/\//i;
const DEFAULT_PORT = 1935;
const DEFAULT_SECURE_PORT = 443;
/** As in ffmpeg, the application is the first part of the path, or the first two if there are more. */
const APP_AND_KEY = /^\/([^/]+(?:\/[^/?:]+(?=\/))?)(?:\/(.*))?$/;

// The text is never quoted: in a URL that does not parse, the key could be anywhere.
function invalidUrl(problem: string): MillraceError {
  return new MillraceError(
    'INVALID_URL',
    `Not an RTMP URL: ${problem}. Write rtmp:// or rtmps://, and then HOST/APP/KEY.`,
  );
}

export function isRtmpUrl(text: unknown): boolean {
  return typeof text === 'string' && SCHEME.test(text.trim());
}

/** An `rtmp://` or `rtmps://` URL. Printing it never shows the stream key. */
export class RtmpUrl {
  readonly secure: boolean;
  /** A name or an address; IPv6 without brackets. */
  readonly host: string;
  readonly port: number;
  /** The scheme, host and port. */
  readonly origin: string;
  readonly #app: string;
  readonly #key: string;

  /** Throws `INVALID_URL`. */
  constructor(text: string) {
    if (!isRtmpUrl(text)) throw invalidUrl('it has another scheme, or none');
    const [, scheme = '', rest = ''] = text.trim().split(SCHEME);
    if (/\s/.test(rest)) throw invalidUrl('it has a space in it');
    if (/^[^/]*@/.test(rest))
      throw invalidUrl('a login before the host is not supported, only one in the query');
    const authority = parseAuthority(rest);
    if (!authority) throw invalidUrl('it has no valid host, or its port is not from 1 to 65535');
    const [, app, key = ''] = APP_AND_KEY.exec(rest.slice(authority.text.length)) ?? [];
    if (app === undefined) throw invalidUrl('it has no path');
    this.secure = scheme.toLowerCase() === 'rtmps';
    this.host = authority.host;
    this.port = authority.port ?? (this.secure ? DEFAULT_SECURE_PORT : DEFAULT_PORT);
    this.origin = `${scheme.toLowerCase()}://${authority.text}`;
    this.#app = app;
    this.#key = key;
  }

  /** What `connect` names. */
  get app(): string {
    return this.#app;
  }

  /** What `play` or `publish` names, with any query. */
  get key(): string {
    return this.#key;
  }

  toString(): string {
    return redact(`${this.origin}/${this.#app}${this.#key && `/${this.#key}`}`);
  }
}
