import type { BinEvents } from '../core/graph/bin-options.js';
import type { MergerOptions } from '../core/merger.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { Fmp4Muxer } from '../elements/fmp4-muxer.js';
import { HlsSink, type HlsSinkEvents } from '../elements/hls/hls-sink.js';
import { muxingFor, type HlsSinkOptions } from '../elements/hls/options.js';
import { HLS_ORIGIN, type HlsOrigin } from '../elements/hls/origin.js';
import { MergingBin } from './merging-bin.js';

/** Options of `HlsSinkBin`. */
export interface HlsSinkBinOptions extends HlsSinkOptions, MergerOptions {}

/** Events of `HlsSinkBin`. */
export interface HlsSinkBinEvents extends BinEvents, HlsSinkEvents {}

/**
 * Takes the frames of any tracks, on its own side and on `input` pads, and writes HLS.
 *
 * @example
 * ```ts
 * import { pipeline } from 'node:stream/promises';
 * import { HlsSinkBin, RtspSourceBin } from 'millrace';
 *
 * const url = 'rtsp://192.168.1.10/stream';
 * const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'] });
 * const [video] = await source.setUp();
 * const sink = new HlsSinkBin({ directory: 'out' });
 * await Promise.all([pipeline(source.frames(video), sink), source.start()]);
 * ```
 */
export class HlsSinkBin extends MergingBin<HlsSinkBinEvents> {
  /** @internal */
  readonly [HLS_ORIGIN]: HlsOrigin;

  constructor({ signal, clock, maxWaitMs, keepOpen, ...options }: HlsSinkBinOptions) {
    warnOfUnknownOptions('HlsSinkBinOptions', options);
    // Wrong options must throw before there is a sink that makes a folder, or a signal to leave.
    const muxing = muxingFor(options);
    const muxer = new Fmp4Muxer({
      ...muxing,
      ...(options.lateMode && { dropsLeadIn: undefined }),
      maxWaitMs: maxWaitMs ?? muxing.maxWaitMs,
      keepOpen,
    });
    void options.lateMode?.then((mode) => muxer.adoptDefaults(muxingFor({ ...options, mode })));
    const sink = new HlsSink(options);
    super({ signal, clock }, 'muxer', muxer);
    this[HLS_ORIGIN] = sink[HLS_ORIGIN];
    this.link(muxer).to(this.add('sink', sink));
    sink.on('segment', (...values) => this.emit('segment', ...values));
  }
}
