import type { Frame } from '../core/chunks.js';
import type { ElementOptions, Input } from '../core/element.js';
import type { BinEvents } from '../core/graph/bin-options.js';
import { Bin } from '../core/graph/bin.js';
import type { InputOptions, Merger } from '../core/merger.js';

/** The base of a sink whose own side and `input` pads all feed one merger. */
export abstract class MergingBin<Events = BinEvents> extends Bin<Frame, never, Events> {
  readonly #merger: Merger<unknown>;

  /** @internal The merger becomes the child `name`. The subclass links its output. */
  constructor({ signal, clock }: ElementOptions, name: string, merger: Merger<unknown>) {
    super({ signal, clock, accepts: { kinds: ['frame'] } });
    this.#merger = this.add(name, merger);
    merger.frontOf = this;
    this.link(this.inlet).to(merger);
  }

  /** A further writable side, for one more track. */
  input(options: InputOptions = {}): Input<Frame> {
    return this.exposeInput(this.#merger.input({ ...options, id: undefined }), options.id);
  }
}
