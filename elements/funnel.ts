import type { Frame } from '../core/chunks.js';
import { Merger } from '../core/merger.js';

/** Merges the frames of its own side and of any `input` pads in time order, with a bounded wait. */
export class Funnel extends Merger<Frame> {
  /** @internal */
  protected override process(frame: Frame): void {
    this.push(frame);
  }
}
