import type { Frame } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';

/** An encoder that uses B-frames has shown one by then, as a rule. */
const PICTURES_TO_TRUST = 8;

/** Watches for B-frames, which browsers cannot play over WebRTC. Many streams only declare them. */
export class PictureOrder {
  /** True once the video is known to have none, as far as its start can tell. */
  isKnown = false;
  #pictures = 0;
  #lastPts = -Infinity;

  /** Throws `B_FRAMES`. */
  check({ pts, dts, keyframe, discontinuity }: Frame): void {
    if (pts < this.#lastPts && !keyframe && !discontinuity) {
      throw new MillraceError(
        'B_FRAMES',
        'The video has B-frames, which WebRTC cannot play. Turn them off in the camera or ' +
          'encoder (in ffmpeg, -bf 0), or play it as HLS or MP4.',
      );
    }
    this.#lastPts = pts;
    this.#pictures++;
    this.isKnown ||= this.#pictures >= PICTURES_TO_TRUST || (this.#pictures === 1 && pts === dts);
  }
}
