import { Bin } from '../core/graph/bin.js';
import type { Frame } from '../core/chunks.js';
import type { Input } from '../core/element.js';
import type { InputOptions, MergerOptions } from '../core/merger.js';
import { invalidOption } from '../core/options.js';
import { fitsMp4 } from '../elements/fmp4-muxer.js';
import { Mp4FileSink } from '../elements/mp4-file-sink.js';
import { TrackMerger } from '../elements/track-merger.js';

/** Options of `Mp4SinkBin`. */
export interface Mp4SinkBinOptions extends MergerOptions {
  readonly path: string;
  /** Lets it replace a file. Default: false. */
  readonly overwrite?: boolean | undefined;
}

/**
 * Writes the frames of its own side and of any `input` pads as an ordinary MP4 file, with `moov`
 * first. The file appears at the end. If the bin is destroyed before that, nothing is left.
 */
export class Mp4SinkBin extends Bin<Frame> {
  readonly #merger: TrackMerger;

  constructor({ path, overwrite = false, signal, clock, ...merging }: Mp4SinkBinOptions) {
    if (typeof path !== 'string' || !path) throw invalidOption('path', 'a path', path);
    const merger = new TrackMerger(merging, fitsMp4);
    super({ signal, clock, accepts: { kinds: ['frame'] } });
    this.#merger = this.add('merger', merger);
    this.link(this.inlet)
      .to(merger)
      .to(this.add('file', new Mp4FileSink(path, overwrite)));
  }

  /** A further writable side, for one more track. Its failure is the bin's, as the file would lack it. */
  input(options: InputOptions = {}): Input<Frame> {
    const pad = this.#merger.input({ ...options, id: undefined });
    return this.exposeInput(
      pad.on('error', (error: Error) => this.destroy(error)),
      options.id,
    );
  }
}
