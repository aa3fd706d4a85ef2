import { memoryCheck } from './check.js';
import { allocate, hold, MIN_VIEW_BYTES, release } from './pool.js';
import { viewOf } from './views.js';

/** A track with small frames gets the small size, as it would take seconds to fill the other. */
const BLOCK_BYTES = { small: 16 * 1024, large: 128 * 1024 };
/** A frame that is more than this share of a block gets its own, since it could leave much unused. */
const MAX_SHARE = 1 / 4;
/** The usual size of a frame is averaged over about this many. */
const AVERAGED_FRAMES = 16;

/**
 * Lays one track's frames end to end in blocks of the pool, each frame as a holder of its block.
 * Frames change their size with the scene, but blocks of a few sizes can always be used again.
 */
export class Arena {
  #block: Buffer | undefined;
  #used = 0;
  #usualBytes = 0;

  /** As the pool's `allocate`. */
  allocate(size: number): Buffer {
    this.#usualBytes += (size - this.#usualBytes) / AVERAGED_FRAMES;
    const { small, large } = BLOCK_BYTES;
    const blockBytes = this.#usualBytes <= MAX_SHARE * small ? small : large;
    if (size < MIN_VIEW_BYTES || size > MAX_SHARE * blockBytes || memoryCheck.isOn)
      return allocate(size);
    if (!this.#block || this.#used + size > this.#block.length) {
      release(this.#block);
      this.#block = allocate(blockBytes);
      this.#used = 0;
    }
    hold(this.#block);
    return viewOf(this.#block, this.#used, (this.#used += size));
  }
}
