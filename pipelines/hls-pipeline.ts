import { HlsSinkBin, type HlsSinkBinEvents } from '../bins/hls-sink-bin.js';
import type { HlsSinkOptions } from '../elements/hls/hls-sink.js';
import { isPath } from './open-source.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';

/** Beside a player's three segments, this much delay is not noticed. */
const READ_DELAY_MS = 250;

/** Options of `HlsPipeline`. */
export interface HlsPipelineOptions extends SourcePipelineOptions, Omit<HlsSinkOptions, 'signal'> {}

/** Takes a source's video and audio to HLS, until the source ends or the pipeline is stopped. */
export class HlsPipeline extends SourcePipeline<HlsSinkBinEvents> {
  constructor(options: HlsPipelineOptions) {
    // A sliding window would delete most of a file that is read at full speed.
    const isFinite = isPath(options.source) && !options.realTime && !options.loop;
    const { mode = isFinite && options.windowMs === undefined ? 'vod' : 'live' } = options;
    let sink!: HlsSinkBin;
    super(
      { ...options, readDelayMs: options.readDelayMs ?? READ_DELAY_MS },
      (recycles) =>
        (sink = new HlsSinkBin({ ...options, recycles, mode, signal: undefined, keepOpen: true })),
    );
    sink.on('segment', (...values) => this.emit('segment', ...values));
  }
}
