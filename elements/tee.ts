import type { ElementOptions, Output } from '../core/element.js';
import { Filter } from '../core/filter.js';
import type { OutputOptions } from '../core/output-pad.js';
import { OutputPads } from '../core/output-pads.js';

/** Passes chunks on, and gives the same chunks to any number of branches. */
export class Tee<T> extends Filter<T, T> {
  readonly #pads = new OutputPads<T>(this);

  constructor(options: ElementOptions = {}) {
    super(options);
  }

  /** A branch. It can be added at any time, and is removed by destroying it. */
  output(options: OutputOptions = {}): Output<T> {
    return this.#pads.add(options);
  }

  protected override process(chunk: T): Promise<void> | void {
    for (const pad of this.#pads) pad.send(chunk);
    this.push(chunk);
    return this.#pads.room();
  }

  protected override finish(): void {
    this.#pads.finish();
  }
}
