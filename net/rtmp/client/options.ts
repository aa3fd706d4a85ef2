import type { Clock } from '../../../core/clock.js';
import { durationOption, integerOption, invalidOption } from '../../../core/options.js';
import type { RtmpLimits } from '../../../protocols/rtmp/chunk-reader.js';
import { RtmpUrl } from '../../../protocols/rtmp/url.js';
import { dialTcp, type Dialler } from '../../rtsp/client/dial.js';
import { tlsOption, type RtspTlsOptions } from '../../rtsp/client/tls.js';

/** How an RTMP server is reached. */
export interface RtmpClientOptions {
  /** `rtmp://HOST/APP/KEY`, or `rtmps://`. The key is hidden in every message. */
  readonly url: string;
  /** How long to wait for a connection, for the server's answer, and for media to move. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
  /** Opens the connection, through a proxy or a tunnel for example. Default: plain TCP. */
  readonly dial?: Dialler | undefined;
  /** How the certificate of an `rtmps://` server is checked. */
  readonly tls?: RtspTlsOptions | undefined;
  /** The largest message that the server may send. Default: 16 MiB. */
  readonly maxMessageBytes?: number | undefined;
  /** How many chunk streams it may open. Default: 64. */
  readonly maxChunkStreams?: number | undefined;
}

export interface RtmpSettings {
  readonly url: RtmpUrl;
  readonly timeoutMs: number;
  readonly dial: Dialler;
  readonly tls: RtspTlsOptions;
  readonly limits: RtmpLimits;
}

export type RtmpConnectionSettings = RtmpSettings & { readonly clock: Clock };

/** Throws for a wrong option. */
export function rtmpSettings(options: RtmpClientOptions): RtmpSettings {
  const { timeoutMs = 10_000, dial = dialTcp } = options;
  const { maxMessageBytes = 16 * 1024 * 1024, maxChunkStreams = 64 } = options;
  if (typeof dial !== 'function') throw invalidOption('dial', 'a function', dial);
  return {
    url: new RtmpUrl(options.url),
    timeoutMs: durationOption('timeoutMs', timeoutMs),
    dial,
    tls: tlsOption(options.tls),
    limits: {
      maxMessageBytes: integerOption('maxMessageBytes', maxMessageBytes, 1),
      maxChunkStreams: integerOption('maxChunkStreams', maxChunkStreams, 1),
    },
  };
}
