import { systemClock, type Clock } from '../core/clock.js';
import { clientSettings, credentialsOf } from '../net/rtsp/client/options.js';
import { OnvifUrl } from '../protocols/onvif/url.js';
import type { RtspSourceBinOptions } from './rtsp-source/options.js';
import { RtspSourceBin } from './rtsp-source/rtsp-source-bin.js';

/** Options of `OnvifSourceBin`. */
export interface OnvifSourceBinOptions extends RtspSourceBinOptions {
  /** `onvif://USER:PASSWORD@HOST[:PORT][?profile=NAME]`. Default: port 80, and the first profile with video. */
  readonly url: string;
}

/** The options with which an RTSP client or source reads an `onvif://` URL. */
export function withOnvifLocator<Options extends OnvifSourceBinOptions>(
  options: Options,
  getClock = (): Clock => options.clock ?? systemClock,
): Options {
  const url = new OnvifUrl(options.url);
  const rtspOptions = { ...options, ...credentialsOf(url, options), url: `rtsp://${url.hostText}` };
  const { credentials, dial, timeoutMs } = clientSettings(rtspOptions);
  const locate = async (signal: AbortSignal): Promise<string> => {
    const { locateStream } = await import('../net/onvif/device.js');
    const settings = { url, credentials, dial, timeoutMs, signal, clock: getClock() };
    return locateStream(settings, options.transport === 'http');
  };
  return { ...rtspOptions, locator: { label: url.toString(), locate } };
}

/**
 * An `RtspSourceBin` that asks an ONVIF camera for the address of its stream, before each
 * connection. It needs the optional package onvif.
 *
 * @example
 * ```ts
 * import { OnvifSourceBin, RecordPipeline } from 'millrace';
 *
 * const source = new OnvifSourceBin({
 *   url: 'onvif://192.168.1.10?profile=main',
 *   username: 'admin',
 *   password: process.env.CAMERA_PASSWORD,
 *   onConnectionClosed: 'reconnect',
 * });
 * await new RecordPipeline({ source, directory: 'recordings' }).run();
 * ```
 */
export class OnvifSourceBin extends RtspSourceBin {
  constructor(options: OnvifSourceBinOptions) {
    super(withOnvifLocator(options, () => this.clock));
  }
}
