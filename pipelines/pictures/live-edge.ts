import type { Frame } from '../../core/chunks.js';
import type { PictureSettings } from '../../elements/ffmpeg/picture-decoder.js';

/** A decoder that keeps up is no more frames behind than this, with its threads and B-frames. */
const DECODER_DELAY_FRAMES = 8;

function shownMs({ pts, format }: Frame): number {
  return (1000 * pts) / format.clockRate;
}

/**
 * Tells current pictures from those that a decoder gives while it catches up: on the frames that a
 * shared source has kept, or on those that came while the thread was blocked.
 */
export class LiveEdge {
  readonly #keyframesOnly: boolean;
  readonly #periodMs: number;
  /** The times of the latest frames that went towards the decoder. */
  readonly #recentMs: number[] = [];
  /** Does not move on while a picture is awaited, so that a slow decoder gets there too. */
  #targetMs = Infinity;

  constructor({ fps, keyframesOnly = false }: PictureSettings) {
    this.#keyframesOnly = keyframesOnly;
    this.#periodMs = fps === undefined ? 0 : 1000 / fps;
  }

  add(frame: Frame): void {
    if (this.#keyframesOnly && !frame.keyframe) return;
    const isUndelayed = this.#keyframesOnly || frame.format.codec === 'mjpeg';
    this.#recentMs.push(shownMs(frame));
    this.#recentMs.splice(0, this.#recentMs.length - 1 - (isUndelayed ? 0 : DECODER_DELAY_FRAMES));
  }

  /** True for a picture that is to be given. The next call then asks about the next turn. */
  admits(picture: Frame): boolean {
    this.#targetMs = Math.min(this.#targetMs, Math.min(...this.#recentMs) - this.#periodMs);
    if (shownMs(picture) < this.#targetMs) return false;
    this.#targetMs = Infinity;
    return true;
  }
}
