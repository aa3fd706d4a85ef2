import { ChunkCache } from '../core/pads/chunk-cache.js';
import type { Mp4ChunkInfo } from '../core/chunks.js';
import type { ElementOptions, Output } from '../core/element.js';
import { EntryPoints } from '../core/pads/entry-points.js';
import { Filter } from '../core/filter.js';
import { LEFT_BEHIND } from '../core/graph/links.js';
import { durationOption, integerOption } from '../core/options.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { OutputPads } from '../core/pads/output-pads.js';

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
  readonly #pads = new OutputPads<T>(this);
  readonly #entryPoints = new EntryPoints();
  readonly #cache: ChunkCache<T> | undefined;
  /** The init segments of fragmented MP4, without which a late branch could read nothing. */
  readonly #inits = new WeakMap<object, T>();
  #init: T | undefined;
  #hasBegun = false;

  constructor({ cache, cacheBytes = 32 * 1024 * 1024, ...options }: TeeOptions = {}) {
    super(options);
    if (cache === undefined) return;
    this.#cache = new ChunkCache(
      cache === 'keyframe' ? 0 : durationOption('cache.durationMs', cache.durationMs, 0),
      integerOption('cacheBytes', cacheBytes),
    );
  }

  /** A branch. It can be added at any time, and is removed by destroying it. */
  output(options: OutputOptions = {}): Output<T> {
    const cached = this.#cache?.chunks ?? [];
    const [first] = cached as Partial<Mp4ChunkInfo>[];
    const init = first?.format ? this.#inits.get(first.format) : this.#init;
    const waits = this.#hasBegun && !first && (options.overflow === 'drop' || !!this.#cache);
    return this.#pads.add(options, (pad) => pad.preload(init ? [init, ...cached] : cached, waits));
  }

  protected override process(chunk: T): Promise<void> | void {
    const isEntryPoint = this.#entryPoints.test(chunk);
    const { kind, format } = (chunk ?? {}) as Partial<Mp4ChunkInfo>;
    if (kind === 'init' && format) this.#inits.set(format, (this.#init = chunk));
    this.#hasBegun = true;
    this.#cache?.add(chunk, isEntryPoint);
    for (const pad of this.#pads) pad.send(chunk, isEntryPoint);
    this.push(chunk);
    return this.#pads.room();
  }

  protected override finish(): void {
    for (const pad of this.#pads) if (pad.drops) pad.emit(LEFT_BEHIND);
    this.#pads.finish();
  }
}
