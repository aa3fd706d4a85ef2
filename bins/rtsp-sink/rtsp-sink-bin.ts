import type { Backoff } from '../../core/backoff.js';
import type { BinEvents } from '../../core/graph/bin-options.js';
import type { MillraceError } from '../../core/errors.js';
import type { MergerOptions } from '../../core/merger.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { TrackMerger } from '../../elements/track-merger.js';
import type { RtspClientOptions } from '../../net/rtsp/client/options.js';
import type { PortRange } from '../../net/rtp/udp-pair.js';
import { fitsRtp } from '../../protocols/codecs/table.js';
import type { RtspRequest, RtspResponse } from '../../protocols/rtsp/message.js';
import { MergingBin } from '../merging-bin.js';
import { RtspSender } from './sender.js';

/** Options of `RtspSinkBin`. */
export interface RtspSinkBinOptions extends RtspClientOptions, MergerOptions {
  /** Default: `tcp`. */
  readonly transport?: 'tcp' | 'udp' | undefined;
  /** The local ports that UDP may use, two for each track. Default: any. */
  readonly portRange?: PortRange | undefined;
  /** With `reconnect`, frames are dropped until the server is back. Default: `error`. */
  readonly onConnectionClosed?: 'error' | 'reconnect' | undefined;
  /** The wait before each reconnection. Default: from 500 ms to 10 s. */
  readonly backoff?: Partial<Backoff> | undefined;
}

/** Events of `RtspSinkBin`. Messages come with their passwords hidden. */
export interface RtspSinkBinEvents extends BinEvents {
  /** The server has accepted the stream, for the first time or again. */
  publishing: [];
  reconnecting: [plan: { attempt: number; delayMs: number; reason: MillraceError }];
  request: [request: RtspRequest];
  response: [response: RtspResponse];
}

/** Publishes the frames of its own side and of any `input` pads to an RTSP server, as they come. */
export class RtspSinkBin extends MergingBin<RtspSinkBinEvents> {
  readonly #sender: RtspSender;

  constructor(options: RtspSinkBinOptions) {
    warnOfUnknownOptions('RtspSinkBinOptions', options);
    const { maxWaitMs, keepOpen } = options;
    const sender = new RtspSender(options);
    const merger = new TrackMerger({ maxWaitMs, keepOpen }, fitsRtp);
    super(options, 'merger', merger);
    this.#sender = this.add('sender', sender);
    this.link(merger).to(sender);
    for (const event of ['publishing', 'reconnecting', 'request', 'response']) {
      sender.on(event, (...values: unknown[]) => this.emit(event, ...values));
    }
  }

  /** Sends PAUSE, and drops frames from then on. */
  pausePublishing(): Promise<void> {
    return this.#sender.setPaused(true);
  }

  /** Goes on from the next key frame. */
  resumePublishing(): Promise<void> {
    return this.#sender.setPaused(false);
  }
}
