import type { Mp4Chunk } from '../core/chunks.js';
import type { Input } from '../core/element.js';
import type { Fmp4Muxer } from '../elements/fmp4-muxer.js';
import { MergingBin } from './merging-bin.js';

/** A muxer and what takes its output, as one sink with an input for each track. */
export class MuxingBin extends MergingBin {
  constructor(muxer: Fmp4Muxer, sink: Input<Mp4Chunk>) {
    super({}, 'muxer', muxer);
    this.link(muxer).to(this.add('sink', sink));
  }
}
