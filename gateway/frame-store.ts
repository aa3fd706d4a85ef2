import type { Frame } from '../core/chunks.js';
import type { Track } from '../core/media-source.js';
import { hold, release } from '../core/memory/recycling.js';

const MAX = { bytes: 16 * 1024 * 1024, frames: 4096 };

/** The frames since the last key frame, unless they are too many. */
export class FrameStore {
  frames: [Track, Frame][] = [];
  #bytes = 0;

  add(track: Track, frame: Frame, isEntryPoint: boolean): void {
    if (isEntryPoint) this.clear();
    else if (this.frames.length === 0) return;
    hold(frame.data);
    this.#bytes += frame.data.length;
    if (this.frames.push([track, frame]) > MAX.frames || this.#bytes > MAX.bytes) this.clear();
  }

  clear(): void {
    for (const [, { data }] of this.frames) release(data);
    [this.frames, this.#bytes] = [[], 0];
  }
}
