import { systemClock, type Clock } from '../core/clock.js';
import { durationOption, invalidOption } from '../core/options.js';
import { checkRecorderOptions, type RotationOptions } from '../storage/recordings/options.js';
import type { Source } from '../sources/source-bin.js';
import type { HttpRequest } from '../net/http/http-reply.js';
import { addressOption, type TlsIdentity } from '../net/listener.js';
import type { Login } from '../net/login.js';
import { openSource, type SourceOptions } from '../pipelines/open-source.js';
import { allowedHost, corsOrigin } from './site-names.js';

/** A name is one part of a URL and of a path on any system, and nothing more. */
const STREAM_NAME = /^[\p{L}\p{N}](?:[\p{L}\p{N}_.-]{0,62}[\p{L}\p{N}_-])?$/u;

/** Who wants to do what. `inspect` is the dashboard, `/api/streams` and `/metrics`. */
export interface GatewayAccess extends Login {
  readonly action: 'read' | 'publish' | 'inspect';
  /** Absent for `inspect`. */
  readonly stream: string | undefined;
  readonly protocol: 'http' | 'rtsp' | 'rtmp';
  readonly remoteAddress: string;
  /** Present over HTTP, for cookies and tokens. */
  readonly request?: HttpRequest | undefined;
}

/** One stream of a gateway. The options of `RtspSourceBin` apply to a URL. */
export interface StreamOptions extends Omit<SourceOptions, 'source' | 'clock'> {
  /** A URL, an MP4 file to loop, or a function that makes a source. Default: it waits for a publisher. */
  readonly source?: string | (() => Source) | undefined;
  /** Connects for the first viewer, and hangs up after the last. Default: false. */
  readonly onDemand?: boolean | undefined;
  /** False leaves it out of the gateway's recording. Default: true. */
  readonly record?: boolean | undefined;
}

/** Options of `Gateway`. */
export interface GatewayOptions {
  /** By name. A string is the `source`. */
  readonly streams?: Readonly<Record<string, string | StreamOptions>> | undefined;
  /** The local address of all its ports. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** For HTTP. Each port is opened only if it is given, and 0 is any that is free. */
  readonly port?: number | undefined;
  readonly rtspPort?: number | undefined;
  readonly rtmpPort?: number | undefined;
  /** Makes the HTTP port speak HTTPS and HTTP/2. */
  readonly tls?: TlsIdentity | undefined;
  /** Makes the RTSP port speak `rtsps://` with the same certificate. Default: false. */
  readonly rtspTls?: boolean | undefined;
  /** Default: all may read and inspect, and on loopback all may publish. */
  readonly authorize?: ((access: GatewayAccess) => boolean | Promise<boolean>) | undefined;
  /** The origins of pages that may read from it, or `*`. Default: none. */
  readonly corsOrigins?: readonly string[] | undefined;
  /** Names besides `localhost` that its own port answers to on loopback, as behind a proxy. */
  readonly allowedHosts?: readonly string[] | undefined;
  /** Also writes HLS to disk, in a folder for each stream. */
  readonly directory?: string | undefined;
  /** Records every stream, in a folder for each. The limits hold for each folder. */
  readonly record?: (RotationOptions & { readonly directory: string }) | undefined;
  /** Default: true. */
  readonly lowLatency?: boolean | undefined;
  /** Default: 2,000. */
  readonly segmentDurationMs?: number | undefined;
  /** How much a playlist lists. Default: 12,000. */
  readonly windowMs?: number | undefined;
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
  readonly lowLatency: boolean;
  readonly segmentDurationMs: number;
  readonly windowMs: number;
  readonly idleMs: number;
  readonly clock: Clock;
}

export function isStreamName(name: string): boolean {
  return typeof name === 'string' && STREAM_NAME.test(name);
}

export function gatewaySettings(options: GatewayOptions): GatewaySettings {
  for (const name of ['port', 'rtspPort', 'rtmpPort'] as const)
    addressOption(options.host, options[name] ?? 0, name);
  if (options.record) checkRecorderOptions(options.record);
  if (options.directory === '') throw invalidOption('directory', 'a path', '');
  if (options.rtspTls && !options.tls) throw invalidOption('tls', 'given with rtspTls', undefined);
  return {
    ...options,
    host: options.host ?? '127.0.0.1',
    corsOrigins: options.corsOrigins?.map(corsOrigin) ?? [],
    allowedHosts: options.allowedHosts?.map(allowedHost) ?? [],
    lowLatency: options.lowLatency ?? true,
    segmentDurationMs: durationOption('segmentDurationMs', options.segmentDurationMs ?? 2000),
    windowMs: durationOption('windowMs', options.windowMs ?? 12_000),
    idleMs: durationOption('idleMs', options.idleMs ?? 10_000),
    clock: options.clock ?? systemClock,
  };
}

/** Makes the source of a pulled stream. A file plays as a camera would. */
export function createSource({ source = '', ...options }: StreamOptions, clock: Clock): Source {
  if (typeof source === 'function') return source();
  return openSource({
    realTime: true,
    loop: options.onConnectionClosed !== 'end',
    ...options,
    source,
    clock,
  });
}

/** Throws for a wrong name or option. */
export function checkStream(name: string, options: StreamOptions): void {
  if (!isStreamName(name)) {
    // A forgotten space in a config file makes a URL, with its password, part of the name.
    const shown = typeof name === 'string' ? name.replace(/:.+/s, ':…') : name;
    throw invalidOption('name', 'up to 64 letters, digits, dots, hyphens and underscores', shown);
  }
  if (typeof options.source !== 'function' && options.source !== undefined)
    createSource(options, systemClock).destroy();
}
