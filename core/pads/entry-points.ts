import type { MediaFormat } from '../format.js';

/** Tells where in a stream of chunks a reader can begin, or resume after a drop. */
export class EntryPoints {
  #hasVideo = false;

  /** To be shown every chunk, in order. Chunks that know no key frames are all entry points. */
  test(chunk: unknown): boolean {
    const { keyframe, format } = (chunk ?? {}) as {
      keyframe?: boolean;
      format?: Partial<MediaFormat>;
    };
    if (keyframe === undefined) return true;
    if (format?.type === 'video') this.#hasVideo = true;
    // Where audio and video share a stream, only a video key frame is an entry point.
    else if (this.#hasVideo && format?.type) return false;
    return keyframe;
  }
}
