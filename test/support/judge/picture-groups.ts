import { toMs, type Track } from './movie.js';
import { breach } from './verdict.js';

/**
 * Judges where segments cut the video. A GOP that is longer than the target duration has to be cut,
 * because the RFC bounds every segment and only a transcoder could add a key frame. One that is
 * longer than the GOP before it may be cut too, because a live packager cannot foresee it.
 */
export class PictureGroups {
  #startMs: number | undefined;
  #previousMs = Infinity;
  /** A segment that begins inside the present GOP. */
  #cutBy: string | undefined;

  add(video: Track, uri: string, targetSeconds: number): void {
    if (video.samples[0]?.keyframe === false) this.#cutBy ??= uri;
    for (const { dts } of video.samples.filter(({ keyframe }) => keyframe)) {
      const lengthMs = toMs(video, dts) - (this.#startMs ?? -Infinity);
      if (this.#cutBy && lengthMs <= Math.min(1000 * targetSeconds, this.#previousMs))
        breach('segment-starts-with-keyframe', `${this.#cutBy} cuts a GOP of ${lengthMs} ms.`);
      this.#previousMs = lengthMs;
      this.#startMs = toMs(video, dts);
      this.#cutBy = undefined;
    }
  }
}
