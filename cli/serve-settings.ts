import { MillraceError } from '../core/errors.js';
import { isLoopback } from '../net/listener.js';
import type { GatewayAccess, GatewayOptions, StreamOptions } from '../gateway/options.js';
import { connectionOptions, type SourceFlags } from './source-flags.js';

export interface Account {
  readonly username: string;
  readonly password: string;
}

/** One stream of `serve`. With no source, it waits for a publisher. */
export interface StreamSettings extends SourceFlags, Partial<Account> {
  readonly source?: string;
  readonly onDemand?: boolean;
  readonly record?: boolean;
}

/** What the flags and the config file of `serve` say. Times are in milliseconds, files are read. */
export interface ServeSettings extends SourceFlags {
  readonly streams?: ReadonlyMap<string, StreamSettings>;
  readonly host?: string;
  readonly port?: number;
  readonly rtspPort?: number;
  readonly rtmpPort?: number;
  readonly out?: string;
  readonly lowLatency?: boolean;
  readonly segmentDuration?: number;
  readonly window?: number;
  readonly record?: string;
  readonly fileDuration?: number;
  readonly maxAge?: number;
  readonly maxSize?: number;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly rtspTls?: boolean;
  readonly login?: Account;
  readonly publishLogin?: Account;
  readonly cors?: readonly string[];
  readonly allowHost?: readonly string[];
}

export function streamOptions(stream: StreamSettings, shared: SourceFlags): StreamOptions {
  const { source, username, password, onDemand, record } = stream;
  return {
    ...connectionOptions({ ...shared, ...stream }),
    ...{ source, username, password, onDemand, record },
    onConnectionClosed: shared.once ? 'end' : 'reconnect',
  };
}

export function gatewayOptions(settings: ServeSettings): GatewayOptions {
  const {
    host,
    port = 8080,
    rtspPort,
    rtmpPort,
    rtspTls,
    lowLatency,
    tlsCert: cert,
    tlsKey: key,
  } = settings;
  const { record, fileDuration: fileDurationMs, maxAge: maxAgeMs, maxSize: maxBytes } = settings;
  if ((cert === undefined) !== (key === undefined)) {
    throw new MillraceError('INVALID_OPTION', 'Give both --tls-cert and --tls-key.');
  }
  if (record === undefined && (fileDurationMs ?? maxAgeMs ?? maxBytes) !== undefined) {
    throw new MillraceError('INVALID_OPTION', 'Rotation and retention need --record.');
  }
  return {
    ...{ host, port, rtspPort, rtmpPort, rtspTls, lowLatency },
    tls: cert === undefined || key === undefined ? undefined : { cert, key },
    corsOrigins: settings.cors,
    allowedHosts: settings.allowHost,
    directory: settings.out,
    record:
      record === undefined ? undefined : { directory: record, fileDurationMs, maxAgeMs, maxBytes },
    segmentDurationMs: settings.segmentDuration,
    windowMs: settings.window,
  };
}

/** A viewer's login never lets anybody publish from another machine. */
export function allows(settings: ServeSettings, access: GatewayAccess): boolean {
  const { login, publishLogin, host = '127.0.0.1' } = settings;
  const isPublisher = access.action === 'publish';
  if (isPublisher && !publishLogin && !isLoopback(host)) return false;
  const needed = isPublisher ? (publishLogin ?? login) : login;
  return !needed || (access.hasPassword(needed.password) && access.username === needed.username);
}
