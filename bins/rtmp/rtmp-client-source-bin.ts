import { MillraceError } from '../../core/errors.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { rtmpSettings, type RtmpClientOptions } from '../../net/rtmp/client/options.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { DemuxingSourceBin, type ConnectingSourceOptions } from '../demuxing-source-bin.js';

/** Options of `RtmpClientSourceBin`. */
export interface RtmpClientSourceBinOptions
  extends RtmpClientOptions, Omit<ConnectingSourceOptions, 'loop' | 'realTime'> {}

/** Plays a stream from an RTMP or RTMPS server: H.264 or H.265, with AAC, Opus or G.711. */
export class RtmpClientSourceBin extends DemuxingSourceBin {
  constructor(options: RtmpClientSourceBinOptions) {
    warnOfUnknownOptions('RtmpClientSourceBinOptions', options);
    const settings = rtmpSettings(options);
    // Pipelines and gateways hand these on, and a login must not be left out in silence.
    const { username, password } = options as { username?: unknown; password?: unknown };
    if (username ?? password) {
      throw new MillraceError(
        'INVALID_OPTION',
        "RTMP has no username and password of its own. Put them in the URL's query, as the server names them.",
      );
    }
    const codecs = { video: 'h264', audio: 'aac' };
    const read = async (input: SampleInput): Promise<void> => {
      const { readRtmp } = await import('./read-rtmp.js');
      await readRtmp(settings, codecs, input);
    };
    super(options, { label: settings.url.toString(), read, isFile: false });
  }
}
