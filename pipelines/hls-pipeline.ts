import { HlsSinkBin, type HlsSinkBinEvents } from '../bins/hls-sink-bin.js';
import type { HlsSinkOptions } from '../elements/hls-sink.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';

/** Options of `HlsPipeline`. */
export interface HlsPipelineOptions extends SourcePipelineOptions, Omit<HlsSinkOptions, 'signal'> {}

/** Takes a source's video and audio to HLS, until the source ends or the pipeline is stopped. */
export class HlsPipeline extends SourcePipeline<HlsSinkBinEvents> {
  constructor(options: HlsPipelineOptions) {
    let sink!: HlsSinkBin;
    super(
      options,
      () => (sink = new HlsSinkBin({ ...options, signal: undefined, keepOpen: true })),
    );
    sink.on('segment', (...values) => this.emit('segment', ...values));
  }
}
