import type { Frame } from '../core/chunks.js';
import type { Input } from '../core/element.js';
import type { InputOptions, MergerOptions } from '../core/merger.js';
import { invalidOption } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { fitsMp4 } from '../elements/fmp4-muxer.js';
import { Mp4FileSink } from '../elements/mp4-file-sink.js';
import { TrackMerger } from '../elements/track-merger.js';
import { MergingBin } from './merging-bin.js';

/** Options of `Mp4SinkBin`. */
export interface Mp4SinkBinOptions extends MergerOptions {
  readonly path: string;
  /** Lets it replace a file. Default: false. */
  readonly overwrite?: boolean | undefined;
}

/**
 * Writes the frames of its own side and of any `input` pads as an ordinary MP4 file, with `moov`
 * first. The file appears at the end. If the bin is destroyed before that, nothing is left.
 *
 * @example
 * ```ts
 * import { pipeline } from 'node:stream/promises';
 * import { Mp4SinkBin } from 'millrace';
 * import { sampleClip } from 'millrace/testing';
 *
 * await pipeline(sampleClip().video, new Mp4SinkBin({ path: 'clip.mp4' }));
 * ```
 */
export class Mp4SinkBin extends MergingBin {
  constructor({ path, overwrite = false, signal, clock, ...merging }: Mp4SinkBinOptions) {
    warnOfUnknownOptions('Mp4SinkBinOptions', merging);
    if (typeof path !== 'string' || !path) throw invalidOption('path', 'a path', path);
    const merger = new TrackMerger(merging, fitsMp4);
    super({ signal, clock }, 'merger', merger);
    this.link(merger).to(this.add('file', new Mp4FileSink(path, overwrite)));
  }

  /** A further writable side, for one more track. Its failure is the bin's, as the file would lack it. */
  override input(options?: InputOptions): Input<Frame> {
    return super.input(options).on('error', (error: Error) => this.destroy(error));
  }
}
