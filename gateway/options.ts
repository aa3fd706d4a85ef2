import { systemClock, type Clock } from '../core/clock.js';
import { durationOption, invalidOption } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { checkGuardOptions } from '../net/guard-options.js';
import type { HttpRequest } from '../net/http/http-reply.js';
import { addressOption, type TlsIdentity } from '../net/listener.js';
import type { Login } from '../net/login.js';
import type { SourceOptions } from '../pipelines/open-source.js';
import { openLiveSource } from '../pipelines/shared-source.js';
import type { Source } from '../sources/source-bin.js';
import { FEATURES, type FeatureOptions, type FeatureStreamOptions } from './features/index.js';
import { settle, type Setting } from './settings.js';
import { allowedHost, corsOrigin } from './site-names.js';

/** @internal A name is one part of a URL and of a path on any system, and nothing more. */
export const STREAM_NAME = /^[\p{L}\p{N}](?:[\p{L}\p{N}_.-]{0,62}[\p{L}\p{N}_-])?$/u;

const CORE_SETTINGS: readonly Setting[] = [
  {
    key: 'host',
    type: 'text',
    placeholder: 'address',
    default: '127.0.0.1',
    help: 'listen at this address',
  },
  {
    key: 'port',
    type: 'port',
    help: 'serve HTTP on this port, or with 0 on any that is free (default: 8080)',
  },
  {
    key: 'tlsCert',
    option: 'tls.cert',
    type: 'file',
    needs: 'tlsKey',
    help: 'serve HTTPS and HTTP/2 with this PEM certificate',
  },
  {
    key: 'tlsKey',
    option: 'tls.key',
    type: 'file',
    needs: 'tlsCert',
    help: 'give the PEM key of that certificate',
  },
  {
    key: 'cors',
    option: 'corsOrigins',
    type: 'text',
    placeholder: 'origin',
    entry: corsOrigin,
    help: 'let web pages of this origin read the streams, or with * all pages',
  },
  {
    key: 'allowHost',
    option: 'allowedHosts',
    type: 'text',
    placeholder: 'name',
    entry: allowedHost,
    help: 'answer to this host name on loopback, as behind a proxy',
  },
  {
    key: 'segmentDuration',
    option: 'segmentDurationMs',
    type: 'seconds',
    default: 2000,
    help: 'set the length of an HLS segment',
  },
];

const CORE_STREAM_SETTINGS: readonly Setting[] = [
  {
    key: 'source',
    type: 'source',
    help: 'name a URL, or a file to loop; without it, the stream waits for a publisher',
  },
  { key: 'username', type: 'text', help: 'give the user name for the camera' },
  { key: 'password', type: 'text', help: 'give the password for the camera' },
  { key: 'onDemand', type: 'boolean', help: 'connect only while somebody watches' },
];

/**
 * Who wants to do what. `inspect` is the dashboard, `/api/streams` and `/metrics`. `playback`,
 * `control` and `talk` are asked about only where the options of those names are on.
 */
export interface GatewayAccess extends Login {
  readonly action: 'read' | 'publish' | 'inspect' | 'playback' | 'control' | 'talk';
  /** Absent for `inspect`. */
  readonly stream: string | undefined;
  readonly protocol: 'http' | 'rtsp' | 'rtmp';
  readonly remoteAddress: string;
  /** What an HTTP client has sent as `Authorization: Bearer`, as WHIP and WHEP clients do. */
  readonly token?: string | undefined;
  /** Present over HTTP, for cookies and tokens. */
  readonly request?: HttpRequest | undefined;
}

/** One stream of a gateway. The options of `RtspSourceBin` apply to a URL. */
export interface StreamOptions
  extends Omit<SourceOptions, 'source' | 'clock'>, FeatureStreamOptions {
  /** A URL, an MP4 file to loop, or a function that makes a source. Default: it waits for a publisher. */
  readonly source?: string | (() => Source) | undefined;
  /** Connects for the first viewer, and hangs up after the last. Default: false. */
  readonly onDemand?: boolean | undefined;
}

/** Options of `Gateway`. */
export interface GatewayOptions extends FeatureOptions {
  /** By name. A string is the `source`. */
  readonly streams?: Readonly<Record<string, string | StreamOptions>> | undefined;
  /** The local address of all its ports. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** For HTTP. Each port is opened only if it is given, and 0 is any that is free. */
  readonly port?: number | undefined;
  /** Makes the HTTP port speak HTTPS and HTTP/2. */
  readonly tls?: TlsIdentity | undefined;
  /** Only `true` admits. Default: all may read and inspect, and on loopback all may publish. */
  readonly authorize?: ((access: GatewayAccess) => boolean | Promise<boolean>) | undefined;
  /** False refuses with 403, so that a browser shows no password prompt. Default: true. */
  readonly challenge?: boolean | undefined;
  /** The origins of pages that may read from it, or `*`. Default: none. */
  readonly corsOrigins?: readonly string[] | undefined;
  /** Names besides `localhost` that its own port answers to on loopback, as behind a proxy. */
  readonly allowedHosts?: readonly string[] | undefined;
  /** Default: 2,000. */
  readonly segmentDurationMs?: number | undefined;
  /** How long a stream on demand stays connected after its last viewer. Default: 10,000. */
  readonly idleMs?: number | undefined;
  /** Stops it gracefully when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
}

/** The options of a gateway, checked and complete. */
export interface GatewaySettings extends GatewayOptions {
  readonly host: string;
  readonly corsOrigins: readonly string[];
  readonly allowedHosts: readonly string[];
  readonly segmentDurationMs: number;
  readonly clock: Clock;
}

/** The settings of the core and of every feature. */
export function settingsTable(): Setting[] {
  return [...CORE_SETTINGS, ...FEATURES.flatMap(({ settings = [] }) => settings)];
}

/** The same for one stream. */
export function streamSettingsTable(): Setting[] {
  return [...CORE_STREAM_SETTINGS, ...FEATURES.flatMap((it) => it.streamSettings ?? [])];
}

export function gatewaySettings(options: GatewayOptions): GatewaySettings {
  checkGuardOptions(options);
  warnOfUnknownOptions('GatewayOptions', options, true);
  addressOption(options.host, 0);
  durationOption('idleMs', options.idleMs ?? 1);
  const clock = options.clock ?? systemClock;
  return { ...settle(options, settingsTable()), clock } as GatewaySettings;
}

/** @internal */
export const STREAM_NAME_RULE = 'up to 64 letters, digits, dots, hyphens and underscores';

export function isStreamName(name: string): boolean {
  return typeof name === 'string' && STREAM_NAME.test(name);
}

/** Throws for a wrong name or option. */
export function checkStream(name: string, options: StreamOptions): void {
  if (!isStreamName(name)) {
    // A forgotten space in a config file makes a URL, with its password, part of the name.
    const shown = typeof name === 'string' ? name.replace(/:.+/s, ':…') : name;
    throw invalidOption('name', STREAM_NAME_RULE, shown);
  }
  warnOfUnknownOptions('StreamOptions', options, true);
  settle(
    options,
    streamSettingsTable().filter(({ entry }) => entry),
  );
  if (typeof options.source !== 'function' && options.source !== undefined)
    openLiveSource(options).destroy();
}
