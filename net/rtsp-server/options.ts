import { systemClock, type Clock } from '../../core/clock.js';
import { durationOption, integerOption, invalidOption } from '../../core/options.js';

/** Options of `RtspServer`. */
export interface RtspServerOptions {
  /** The local address. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** 0 is any free port. Default: 8554. */
  readonly port?: number | undefined;
  /** Further connections are answered with 503. Default: 1,024. */
  readonly maxConnections?: number | undefined;
  /** How long a client may take to send one request. Default: 10,000. */
  readonly requestTimeoutMs?: number | undefined;
  /** How long a client may send neither a request nor RTCP. Default: 60,000. */
  readonly sessionTimeoutMs?: number | undefined;
  /** How far a TCP reader may fall behind before frames are dropped for it. Default: 4 MiB. */
  readonly queueBytes?: number | undefined;
  /** Closes the server. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
}

export interface Settings {
  readonly host: string;
  readonly port: number;
  readonly maxConnections: number;
  readonly requestTimeoutMs: number;
  readonly sessionTimeoutMs: number;
  readonly queueBytes: number;
  readonly clock: Clock;
}

export function readOptions({
  host = '127.0.0.1',
  port = 8554,
  maxConnections = 1024,
  requestTimeoutMs = 10_000,
  sessionTimeoutMs = 60_000,
  queueBytes = 4 * 1024 * 1024,
  clock = systemClock,
}: RtspServerOptions): Settings {
  // Node takes an empty host to mean every address.
  if (typeof host !== 'string' || !host) throw invalidOption('host', 'a local address', host);
  return {
    host,
    port: integerOption('port', port, 0, 0xffff),
    maxConnections: integerOption('maxConnections', maxConnections),
    requestTimeoutMs: durationOption('requestTimeoutMs', requestTimeoutMs),
    sessionTimeoutMs: durationOption('sessionTimeoutMs', sessionTimeoutMs, 1000),
    queueBytes: integerOption('queueBytes', queueBytes),
    clock,
  };
}
