import type { Mp4Chunk } from '../../../core/chunks.js';
import type { MediaType, Mp4Format } from '../../../core/format.js';
import {
  filterFragments,
  filterInit,
  hasTrackTypes,
  trackTypesOf,
} from '../../../protocols/mp4/track-filter.js';

/** Keeps a viewer to the tracks that it began with, since no player takes others in mid-stream. */
export class ViewerTracks {
  readonly #types: readonly MediaType[];
  #init: Buffer;

  constructor(format: Mp4Format) {
    this.#types = trackTypesOf(format);
    this.#init = format.init;
  }

  /** What the viewer gets of a chunk, which may be no bytes. Undefined if one of its tracks is gone. */
  filter(chunk: Mp4Chunk): Buffer | undefined {
    if (!hasTrackTypes(chunk.format, this.#types)) return undefined;
    if (chunk.kind !== 'init') return filterFragments(chunk, chunk.format, this.#types);
    const before = this.#init;
    this.#init = filterInit(chunk.format, this.#types);
    return this.#init.equals(before) ? Buffer.alloc(0) : this.#init;
  }
}
