import { Bin } from '../core/graph/bin.js';
import type { Frame, Mp4Chunk } from '../core/chunks.js';
import type { Input } from '../core/element.js';
import type { InputOptions } from '../core/merger.js';
import type { Fmp4Muxer } from '../elements/fmp4-muxer.js';

/** A muxer and what takes its output, as one sink with an input for each track. */
export class MuxingBin extends Bin<Frame> {
  readonly #muxer: Fmp4Muxer;

  constructor(muxer: Fmp4Muxer, sink: Input<Mp4Chunk>) {
    super();
    this.#muxer = this.add('muxer', muxer);
    this.link(this.inlet).to(muxer).to(this.add('sink', sink));
  }

  input(options: InputOptions = {}): Input<Frame> {
    return this.exposeInput(this.#muxer.input({ ...options, id: undefined }), options.id);
  }
}
