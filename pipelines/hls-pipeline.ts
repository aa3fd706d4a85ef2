import { HlsSinkBin, type HlsSinkBinEvents } from '../bins/hls-sink-bin.js';
import { HttpSourceBin } from '../bins/http/http-source-bin.js';
import type { HlsSinkOptions } from '../elements/hls/options.js';
import { HLS_ORIGIN, type HlsOrigin } from '../elements/hls/origin.js';
import type { Source } from '../sources/source-bin.js';
import { isPath } from './open-source.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';

/** Beside a player's three segments, this much delay is not noticed. */
const READ_DELAY_MS = 250;

/** Options of `HlsPipeline`. */
export interface HlsPipelineOptions extends SourcePipelineOptions, Omit<HlsSinkOptions, 'signal'> {}

/** Only the server's answer tells a download from a live stream. */
function modeOnceSetUp(source: HttpSourceBin): Promise<HlsSinkOptions['mode']> {
  return new Promise((resolve) => {
    const decide = (): void => resolve(source.traits.isUnpaced ? 'vod' : 'live');
    if (source.tracks.length > 0) decide();
    source.once('set-up-tracks', decide).once('close', () => resolve(undefined));
  });
}

/**
 * Takes a source's video and audio to HLS, until the source ends or the pipeline is stopped.
 *
 * @example
 * ```ts
 * import { HlsPipeline } from 'millrace';
 *
 * const job = new HlsPipeline({ source: 'rtsp://192.168.1.10/stream', directory: 'out' });
 * job.on('segment', ({ name, durationMs }) => console.log(name, durationMs));
 * await job.run();
 * ```
 */
export class HlsPipeline extends SourcePipeline<HlsSinkBinEvents> {
  /** @internal */
  readonly [HLS_ORIGIN]: HlsOrigin;

  constructor(options: HlsPipelineOptions) {
    warnOfUnknownOptions('HlsPipelineOptions', options);
    // A sliding window would delete most of a file that is read at full speed.
    const mayKeepAll = !options.realTime && !options.loop && options.windowMs === undefined;
    const { mode = mayKeepAll && isPath(options.source) ? 'vod' : 'live' } = options;
    const modeOf = (source: Source): HlsSinkOptions['lateMode'] =>
      mayKeepAll && !options.mode && source instanceof HttpSourceBin
        ? modeOnceSetUp(source)
        : undefined;
    const longestFrameMs = (): number | undefined => this.source.traits?.longestFrameMs?.();
    const isUnpaced = (): boolean => this.source.traits?.isUnpaced ?? false;
    const own = { mode, longestFrameMs, isUnpaced, signal: undefined, keepOpen: true };
    let sink!: HlsSinkBin;
    super(
      { ...options, readDelayMs: options.readDelayMs ?? (options.lowLatency ? 0 : READ_DELAY_MS) },
      (source) => (sink = new HlsSinkBin({ ...options, ...own, lateMode: modeOf(source) })),
    );
    this[HLS_ORIGIN] = sink[HLS_ORIGIN];
    sink.on('segment', (...values) => this.emit('segment', ...values));
  }
}
