import { integerOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { credentialsOf } from '../../net/rtsp/client/options.js';
import { tlsOption, type RtspTlsOptions } from '../../net/rtsp/client/tls.js';
import { HttpUrl } from '../../protocols/http/url.js';
import { DemuxingSourceBin, type ConnectingSourceOptions } from '../demuxing-source-bin.js';
import type { HttpReading } from './read-http.js';

/** Options of `HttpSourceBin`. */
export interface HttpSourceBinOptions extends ConnectingSourceOptions {
  /** `http://` or `https://`. A password in it need not be escaped. */
  readonly url: string;
  /** For a Basic or Digest login, at the origin of `url` alone. Default: the one in `url`. */
  readonly username?: string | undefined;
  /** Default: the one in `url`. */
  readonly password?: string | undefined;
  /** How the certificate of an `https://` server is checked. */
  readonly tls?: RtspTlsOptions | undefined;
  /** For each request. Default: 5. */
  readonly maxRedirects?: number | undefined;
}

/**
 * Reads HLS, MPEG-TS or MJPEG over HTTP, and tells them apart by their content.
 *
 * @example
 * ```ts
 * import { HttpSourceBin, RecordPipeline } from 'millrace';
 *
 * const source = new HttpSourceBin({
 *   url: 'https://192.168.1.20/live/index.m3u8',
 *   username: 'admin',
 *   password: process.env.CAMERA_PASSWORD,
 *   onConnectionClosed: 'reconnect',
 * });
 * await new RecordPipeline({ source, directory: 'recordings' }).run();
 * ```
 */
export class HttpSourceBin extends DemuxingSourceBin {
  constructor(options: HttpSourceBinOptions) {
    warnOfUnknownOptions('HttpSourceBinOptions', options);
    const { timeoutMs = 10_000, maxRedirects = 5 } = options;
    const url = HttpUrl.parse(options.url);
    const reading: HttpReading = {
      url,
      credentials: credentialsOf(url, options),
      tls: tlsOption(options.tls),
      maxRedirects: integerOption('maxRedirects', maxRedirects, 0),
      timeoutMs,
      loginMemory: {},
      bookmarks: { main: {}, audio: {} },
    };
    super(options, {
      label: url.toString(),
      read: async (input) => (await import('./read-http.js')).readHttp(reading, input),
    });
  }
}
