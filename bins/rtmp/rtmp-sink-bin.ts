import type { Backoff } from '../../core/backoff.js';
import type { MillraceError } from '../../core/errors.js';
import type { BinEvents } from '../../core/graph/bin-options.js';
import type { MergerOptions } from '../../core/merger.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { TrackMerger } from '../../elements/track-merger.js';
import type { RtmpClientOptions } from '../../net/rtmp/client/options.js';
import { fitsRtmp } from '../../protocols/rtmp/tag-packing.js';
import { MergingBin } from '../merging-bin.js';
import { RtmpSender } from './sender.js';

/** Options of `RtmpSinkBin`. */
export interface RtmpSinkBinOptions extends RtmpClientOptions, MergerOptions {
  /** With `reconnect`, frames are dropped until the server is back. Default: `reconnect`. */
  readonly onConnectionClosed?: 'error' | 'reconnect' | undefined;
  /** The wait before each reconnection. Default: from 500 ms to 10 s. */
  readonly backoff?: Partial<Backoff> | undefined;
}

/** Events of `RtmpSinkBin`. */
export interface RtmpSinkBinEvents extends BinEvents {
  /** The server has accepted the stream, for the first time or again. */
  publishing: [];
  /** It will connect again after `delayMs`, and then go on from a key frame. */
  reconnecting: [plan: { attempt: number; delayMs: number; reason: MillraceError }];
}

/**
 * Publishes H.264 or H.265, and AAC or Opus, to an RTMP or RTMPS server, as the frames come.
 *
 * @example
 * ```ts
 * import { pipeline } from 'node:stream/promises';
 * import { RtmpClientSourceBin, RtmpSinkBin } from 'millrace';
 *
 * const source = new RtmpClientSourceBin({ url: 'rtmp://192.168.1.10/live/door' });
 * const sink = new RtmpSinkBin({ url: `rtmps://live.example.com/app/${process.env.KEY}` });
 * const tracks = await source.setUp();
 * const sending = tracks.map((track, index) =>
 *   pipeline(source.frames(track), index === 0 ? sink : sink.input({ format: track.format })),
 * );
 * await Promise.all([source.start(), ...sending]);
 * ```
 */
export class RtmpSinkBin extends MergingBin<RtmpSinkBinEvents> {
  constructor(options: RtmpSinkBinOptions) {
    warnOfUnknownOptions('RtmpSinkBinOptions', options);
    const { maxWaitMs, keepOpen, onConnectionClosed = 'reconnect' } = options;
    const sender = new RtmpSender({ ...options, onConnectionClosed });
    const merger = new TrackMerger({ maxWaitMs, keepOpen }, fitsRtmp);
    super(options, 'merger', merger);
    this.link(merger).to(this.add('sender', sender));
    for (const event of ['publishing', 'reconnecting'])
      sender.on(event, (...values: unknown[]) => this.emit(event, ...values));
  }
}
