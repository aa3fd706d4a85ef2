import type { BinEvents } from '../core/graph/bin-options.js';
import { Bin } from '../core/graph/bin.js';
import type { Frame } from '../core/chunks.js';
import type { Input } from '../core/element.js';
import type { InputOptions, MergerOptions } from '../core/merger.js';
import { durationOption } from '../core/options.js';
import { Fmp4Muxer, type Fmp4MuxerOptions } from '../elements/fmp4-muxer.js';
import { HlsSink, type HlsSinkEvents, type HlsSinkOptions } from '../elements/hls/hls-sink.js';

/** Options of `HlsSinkBin`. */
export interface HlsSinkBinOptions extends HlsSinkOptions, MergerOptions {
  /** @internal True if its frames may be released. */
  readonly recycles?: boolean;
}

/** Events of `HlsSinkBin`. */
export interface HlsSinkBinEvents extends BinEvents, HlsSinkEvents {}

/** Takes the frames of any tracks, on its own side and on `input` pads, and writes HLS. */
export class HlsSinkBin extends Bin<Frame, never, HlsSinkBinEvents> {
  readonly #muxer: Fmp4Muxer;

  constructor({ signal, clock, maxWaitMs, keepOpen, ...options }: HlsSinkBinOptions) {
    // Wrong options must throw before there is a sink that makes a folder, or a signal to leave.
    const { segmentDurationMs = 2000 } = options;
    const muxer = new Fmp4Muxer({
      maxWaitMs,
      keepOpen,
      releasesFrames: options.recycles,
      lendsFragments: options.recycles && !options.storage,
      ...fragmentLimits(segmentDurationMs),
    });
    const sink = new HlsSink(options);
    super({ signal, clock, accepts: { kinds: ['frame'] } });
    this.#muxer = this.add('muxer', muxer);
    this.link(this.inlet).to(muxer).to(this.add('sink', sink));
    sink.on('segment', (...values) => this.emit('segment', ...values));
  }

  /** A further writable side, for one more track. */
  input(options: InputOptions = {}): Input<Frame> {
    return this.exposeInput(this.#muxer.input({ ...options, id: undefined }), options.id);
  }
}

/** No fragment may outlast a segment, even when the camera's pictures stand still. */
function fragmentLimits(segmentDurationMs: number): Fmp4MuxerOptions {
  durationOption('segmentDurationMs', segmentDurationMs);
  return {
    fragmentDurationMs: Math.min(segmentDurationMs / 2, 500),
    maxFrameDurationMs: 1000 * Math.ceil(segmentDurationMs / 1000),
  };
}
