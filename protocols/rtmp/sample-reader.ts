import type { Format } from '../../core/format.js';
import type { MediaTag } from './media-tags.js';

/** A frame that has no time yet. */
export interface Sample {
  readonly format: Format;
  readonly data: Buffer;
  /** How long after its message's timestamp it begins. Default: 0. */
  readonly offsetMs?: number;
}

/** Counts one frame that cannot be used, and says why. */
export type Reject = (code: string, message: string) => void;

/** Takes the frames of one codec out of tags. A header is a hint, which the frames may overrule. */
export interface SampleReader {
  /** Returns the format that a sequence header declares, if it is usable. */
  readHeader(data: Buffer): Format | undefined;
  read(tag: MediaTag): Sample[];
}
