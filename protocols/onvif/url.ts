import { MillraceError } from '../../core/errors.js';
import { redact } from '../../core/redact.js';
import type { Credentials } from '../rtsp/authenticator.js';
import { RtspUrl } from '../rtsp/url.js';

const SCHEME = /^\s*onvif:\/\//i;
const DEVICE_PATH = '/onvif/device_service';

// The text is never quoted: in a URL that does not parse, the password could be anywhere.
function invalidUrl(problem: string): MillraceError {
  return new MillraceError(
    'INVALID_URL',
    `Not an ONVIF URL: ${problem}. Write it like onvif://192.168.1.10:80?profile=NAME.`,
  );
}

function tryParse(text: string): RtspUrl | undefined {
  try {
    return RtspUrl.parse(text);
  } catch {
    return undefined;
  }
}

/** Leaves nothing that means something to a shell, YAML or `redact`. */
function encodeStrictly(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (it) =>
    Buffer.from(it).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

/** The `onvif://` URL, with no login, of a device and perhaps of one of its profiles. */
export function formatOnvifUrl(
  { host, port, path }: Pick<OnvifUrl, 'host' | 'port' | 'path'>,
  profile?: string,
): string {
  return [
    `onvif://${host.includes(':') ? `[${host}]` : host}`,
    port === 80 ? '' : `:${port}`,
    path === DEVICE_PATH ? '' : encodeStrictly(path, /[^\w./%-]/gu),
    profile === undefined ? '' : `?profile=${encodeStrictly(profile, /\w(?==)|[^\w.-]/gu)}`,
  ].join('');
}

/** `onvif://USER:PASSWORD@HOST[:PORT][/PATH][?profile=NAME]`. Printing it never shows the login. */
export class OnvifUrl {
  readonly secure = false;
  /** A name or an address; IPv6 without brackets. */
  readonly host: string;
  readonly port: number;
  readonly origin: string;
  /** Of the device service. */
  readonly path: string;
  readonly profile: string | undefined;
  readonly #url: RtspUrl;

  /** Throws `INVALID_URL`. The password need not be escaped. */
  constructor(text: string) {
    if (typeof text !== 'string' || !SCHEME.test(text))
      throw invalidUrl('it does not start with onvif://');
    const url = tryParse(text.replace(SCHEME, 'rtsp://'));
    if (!url) throw invalidUrl('it has no valid host, or its port is not from 1 to 65535');
    const [path = '', ...queries] = url.path.split('?');
    // A plus in a profile's name is a plus.
    const query = new URLSearchParams(queries.join('?').replaceAll('+', '%2B'));
    if ([...query.keys()].some((key) => key !== 'profile'))
      throw invalidUrl('its query has something other than profile');
    this.#url = url;
    this.host = url.host;
    this.port = url.tunnelEndpoint.port;
    this.origin = url.origin.replace('rtsp', 'onvif');
    this.path = path.length > 1 ? path : DEVICE_PATH;
    this.profile = query.get('profile') || undefined;
  }

  get credentials(): Credentials | undefined {
    return this.#url.credentials;
  }

  /** The host as it stands in a URL. */
  get hostText(): string {
    return this.origin.replace(SCHEME, '').replace(/:\d+$/, '');
  }

  /**
   * The stream that the camera has named, at this host whatever host it has named. A tunnel goes
   * to this port too. Gives nothing for an address that is not of RTSP.
   */
  streamUrl(named: string, isTunnelled: boolean): string | undefined {
    const url = tryParse(isTunnelled ? named.replace(/^https?:/i, 'rtsp:') : named);
    if (!url) return undefined;
    const origin = isTunnelled
      ? `rtsp://${this.hostText}:${this.port}`
      : `${url.secure ? 'rtsps' : 'rtsp'}://${this.hostText}:${url.port}`;
    // What follows an `@` in the path could pass for the host.
    const isMisread = tryParse(origin + url.path)?.origin !== origin;
    return origin + (isMisread ? url.path.replaceAll('@', '%40') : url.path);
  }

  toString(): string {
    return redact(formatOnvifUrl(this, this.profile));
  }
}
