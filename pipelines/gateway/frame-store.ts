import type { Frame } from '../../core/chunks.js';
import type { Track } from '../../core/media-source.js';
import { GrowingBuffer } from '../../protocols/codecs/growing-buffer.js';

const MAX = { bytes: 16 * 1024 * 1024, frames: 4096 };
const NO_DATA = Buffer.alloc(0);

/**
 * The frames since the last key frame. Their bytes are copied into one buffer that is used again
 * and again: frames that were kept for seconds would each wait for a full garbage collection.
 */
export class FrameStore {
  readonly #bytes = new GrowingBuffer();
  #entries: { readonly track: Track; readonly frame: Frame; readonly end: number }[] = [];

  /** Copies, which the caller may keep. */
  get frames(): [Track, Frame][] {
    const bytes = Buffer.from(this.#bytes.view);
    return this.#entries.map(({ track, frame, end }, index) => [
      track,
      { ...frame, data: bytes.subarray(this.#entries[index - 1]?.end ?? 0, end) },
    ]);
  }

  add(track: Track, frame: Frame, isEntryPoint: boolean): void {
    if (isEntryPoint) this.clear();
    else if (this.#entries.length === 0) return;
    if (this.#bytes.length + frame.data.length > MAX.bytes || this.#entries.length >= MAX.frames) {
      this.clear();
      return;
    }
    this.#bytes.append(frame.data);
    const { format, pts, dts, keyframe, wallclock, discontinuity } = frame;
    const kept = { format, data: NO_DATA, pts, dts, keyframe, wallclock, discontinuity };
    this.#entries.push({ track, frame: kept, end: this.#bytes.length });
  }

  clear(): void {
    this.#bytes.clear();
    this.#entries = [];
  }
}
