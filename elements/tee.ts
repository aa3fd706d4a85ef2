import { ChunkCache } from '../core/pads/chunk-cache.js';
import type { ElementOptions, Output } from '../core/element.js';
import { Filter } from '../core/filter.js';
import { LEFT_BEHIND } from '../core/graph/links.js';
import { durationOption, integerOption } from '../core/options.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { OutputPads } from '../core/pads/output-pads.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';

/** Options of `Tee`. */
export interface TeeOptions extends ElementOptions {
  /**
   * What a new branch is given first: all since the last key frame, or since the last one that is
   * at least this long ago. Default: nothing.
   */
  readonly cache?: 'keyframe' | { readonly durationMs: number } | undefined;
  /** The most that the cache holds. Default: 32 MiB. */
  readonly cacheBytes?: number | undefined;
}

/** Passes chunks on, and gives the same chunks to any number of branches. Its own side sets the pace. */
export class Tee<T> extends Filter<T, T> {
  readonly #pads: OutputPads<T>;
  readonly #hasCache: boolean;

  constructor({ cache, cacheBytes = 32 * 1024 * 1024, ...options }: TeeOptions = {}) {
    warnOfUnknownOptions('TeeOptions', options);
    super(options);
    const chunkCache =
      cache &&
      new ChunkCache<T>(
        cache === 'keyframe' ? 0 : durationOption('cache.durationMs', cache.durationMs, 0),
        integerOption('cacheBytes', cacheBytes),
      );
    this.#pads = new OutputPads(this, chunkCache);
    this.#hasCache = chunkCache !== undefined;
  }

  /** A branch. It can be added at any time, and is removed by destroying it. */
  output(options: OutputOptions = {}): Output<T> {
    return this.#pads.add(options, this.#hasCache || options.overflow === 'drop');
  }

  protected override process(chunk: T): Promise<void> | void {
    this.#pads.send(chunk);
    this.push(chunk);
    return this.#pads.room();
  }

  protected override finish(): void {
    for (const pad of this.#pads) if (pad.drops) pad.emit(LEFT_BEHIND);
    this.#pads.finish();
  }
}
