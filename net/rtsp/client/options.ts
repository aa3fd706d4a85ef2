import { systemClock, type Clock } from '../../../core/clock.js';
import { durationOption, integerOption, invalidOption } from '../../../core/options.js';
import type { Credentials } from '../../../protocols/rtsp/authenticator.js';
import { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import { resolveLimits, type Limits, type RtspLimits } from '../../../protocols/rtsp/limits.js';
import { RtspUrl } from '../../../protocols/rtsp/url.js';
import { dialTcp, type Dialler } from './dial.js';
import type { LoginMemory } from './login.js';
import { tlsOption, type RtspTlsOptions } from './tls.js';

/** Options of `RtspClient`. */
export interface RtspClientOptions extends RtspLimits {
  /** `rtsp://` or `rtsps://`. A password in it need not be escaped. */
  readonly url: string;
  /** Default: the one in `url`. */
  readonly username?: string | undefined;
  /** Default: the one in `url`. */
  readonly password?: string | undefined;
  /** How long to wait for a connection and for each reply. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
  /** The longest time between keep-alives. Half the session's time-out caps it. Default: 30,000. */
  readonly keepAliveIntervalMs?: number | undefined;
  /** Default: `Millrace`. */
  readonly userAgent?: string | undefined;
  /** Opens the connection, through a proxy or a tunnel for example. Default: plain TCP. */
  readonly dial?: Dialler | undefined;
  /** How the certificate of an `rtsps://` server is checked. */
  readonly tls?: RtspTlsOptions | undefined;
  /** Default: 5. */
  readonly maxRedirects?: number | undefined;
  /** Lets the login follow a redirect to another host. Default: false. */
  readonly forwardCredentials?: boolean | undefined;
  /** Closes the client when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
  /** @internal */
  readonly loginMemory?: LoginMemory | undefined;
  /** @internal Goes through an HTTP tunnel, or for `rtsps://` through an HTTPS one. */
  readonly isTunnelled?: boolean | undefined;
  /** @internal Finds the stream before the first request. `url` then only gives the login. */
  readonly locator?: StreamLocator | undefined;
}

/** Knows where a camera's stream is at the moment. */
export interface StreamLocator {
  /** The camera, for messages. It holds no secret. */
  readonly label: string;
  /** Resolves to an RTSP URL. Rejects with the reason of the signal when that aborts. */
  locate(signal: AbortSignal): Promise<string>;
}

export interface ClientSettings {
  readonly url: RtspUrl;
  readonly credentials: Credentials | undefined;
  readonly timeoutMs: number;
  readonly keepAliveIntervalMs: number;
  readonly userAgent: string;
  readonly dial: Dialler;
  readonly tls: RtspTlsOptions;
  readonly maxRedirects: number;
  readonly forwardCredentials: boolean;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly loginMemory: LoginMemory;
  readonly isTunnelled: boolean;
  readonly locator: StreamLocator | undefined;
}

/** The login in the options, or else the one in the URL. */
export function credentialsOf(
  url: Pick<RtspUrl, 'credentials'>,
  options: Pick<RtspClientOptions, 'username' | 'password'>,
): Credentials | undefined {
  for (const name of ['username', 'password'] as const) {
    // The value is left out of the message: it may be the password.
    if (typeof (options[name] ?? '') !== 'string') throw invalidOption(name, 'a string', {});
  }
  const { username = url.credentials?.username, password = url.credentials?.password } = options;
  if (username === undefined && password === undefined) return undefined;
  return { username: username ?? '', password: password ?? '' };
}

/** Throws for a wrong option. */
export function clientSettings(options: RtspClientOptions): ClientSettings {
  const { timeoutMs = 10_000, keepAliveIntervalMs = 30_000, maxRedirects = 5 } = options;
  const { userAgent = 'Millrace', dial = dialTcp, clock = systemClock } = options;
  if (typeof dial !== 'function') throw invalidOption('dial', 'a function', dial);
  const url = RtspUrl.parse(options.url);
  return {
    url,
    credentials: credentialsOf(url, options),
    timeoutMs: durationOption('timeoutMs', timeoutMs),
    keepAliveIntervalMs: durationOption('keepAliveIntervalMs', keepAliveIntervalMs),
    userAgent: new RtspHeaders({ 'User-Agent': userAgent }).get('User-Agent') ?? '',
    dial,
    tls: tlsOption(options.tls),
    maxRedirects: integerOption('maxRedirects', maxRedirects, 0),
    forwardCredentials: options.forwardCredentials === true,
    limits: resolveLimits(options),
    clock,
    loginMemory: options.loginMemory ?? {},
    isTunnelled: options.isTunnelled ?? false,
    locator: options.locator,
  };
}
