import type { Mp4Format } from '../../core/format.js';
import { trackTypesOf } from '../mp4/track-filter.js';
import { MEDIA_PLAYLIST } from './names.js';
import { tracksParameter } from './query.js';

/** BANDWIDTH is stated this much above the peak, so that the index is seldom rewritten. */
const BANDWIDTH_HEADROOM = 1.2;
/** For the same reason, the average and the frame rate are restated only if they are this far off. */
const TOLERATED_SHARE = 0.05;
const OWN_TEXT =
  /^#EXTM3U\s+#EXT-X-VERSION:6\s+#EXT-X-STREAM-INF:BANDWIDTH=\d+,CODECS=\S+\s+media\.m3u8\s*$/;

/** What the index needs to know of a segment. */
export interface SegmentSummary {
  readonly format: Mp4Format;
  readonly bytes: number;
  readonly pictures: number;
  readonly durationMs: number;
}

/** True for a text that a `MultivariantPlaylist` could have written. */
export function isOwnMultivariantPlaylist(text: string): boolean {
  return OWN_TEXT.test(text);
}

/** The playlist that players open (RFC 8216, 4.3.4.2). It follows a stream's format and rates. */
export class MultivariantPlaylist {
  /** As it is stored. Undefined until there is a segment. */
  text: string | undefined;
  /** As it is served. It ties a player to today's tracks, if others may come or have been there. */
  liveText: string | undefined;
  readonly #codecs = new Set<string>();
  /** The latest segments, as far as they fit one and a half target durations. The newest comes first. */
  readonly #recent: { readonly bits: number; readonly seconds: number }[] = [];
  #format: Mp4Format | undefined;
  #peakRate = 0;
  #averageRate = 0;
  #frameRate = 0;
  #bits = 0;
  #seconds = 0;
  #hasLackedTrack = false;

  note(segment: SegmentSummary, targetSeconds: number, isLive: boolean): void {
    const hasNewRates = this.#measure(segment, targetSeconds);
    if (!hasNewRates && segment.format === this.#format) return;
    this.#format = segment.format;
    // A live player starts at the newest format, and would wait for a track that has gone.
    if (isLive) this.#codecs.clear();
    for (const { codecString } of segment.format.tracks)
      this.#codecs.add(codecString.replace(/[^\w.-]/g, ''));
    const types = trackTypesOf(segment.format);
    this.#hasLackedTrack ||= !types.includes('video') || !types.includes('audio');
    const query = isLive && this.#hasLackedTrack ? `?${tracksParameter(types)}` : '';
    const head = `#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-STREAM-INF:${this.#attributes(segment.format)}`;
    this.text = `${head}\n${MEDIA_PLAYLIST}\n`;
    this.liveText = `${head}\n${MEDIA_PLAYLIST}${query}\n`;
  }

  /** Returns true if a rate has to be restated. */
  #measure({ bytes, pictures, durationMs }: SegmentSummary, targetSeconds: number): boolean {
    const stated = { peak: this.#peakRate, average: this.#averageRate, frames: this.#frameRate };
    // The peak is taken over half a target duration at least (RFC 8216, 4.1).
    const seconds = Math.max(durationMs / 1000, targetSeconds / 2);
    this.#recent.unshift({ bits: 8 * bytes, seconds: durationMs / 1000 });
    const rate = Math.max((8 * bytes) / seconds, this.#recentPeak(targetSeconds));
    if (rate > this.#peakRate) this.#peakRate = rate * BANDWIDTH_HEADROOM;
    const frameRate = pictures / (this.#frameRate > 0 ? seconds : durationMs / 1000 || seconds);
    if (frameRate > this.#frameRate * (1 + TOLERATED_SHARE)) this.#frameRate = frameRate;
    this.#bits += 8 * bytes;
    this.#seconds += durationMs / 1000;
    const average = Math.min(this.#bits / (this.#seconds || seconds), this.#peakRate);
    if (Math.abs(average - this.#averageRate) > TOLERATED_SHARE * average)
      this.#averageRate = average;
    return (
      this.#peakRate !== stated.peak ||
      this.#averageRate !== stated.average ||
      this.#frameRate !== stated.frames
    );
  }

  /** The highest rate of any run of segments that ends with the newest. Short ones count only together. */
  #recentPeak(targetSeconds: number): number {
    let peak = 0;
    let bits = 0;
    let seconds = 0;
    for (const [index, segment] of this.#recent.entries()) {
      bits += segment.bits;
      seconds += segment.seconds;
      if (seconds > 1.5 * targetSeconds) this.#recent.length = index;
      else peak = Math.max(peak, bits / Math.max(seconds, targetSeconds / 2));
    }
    return peak;
  }

  #attributes({ tracks }: Mp4Format): string {
    const video = tracks.map(({ format }) => format).find((format) => format.type === 'video');
    return [
      `BANDWIDTH=${Math.ceil(this.#peakRate)}`,
      `CODECS="${[...this.#codecs].join(',')}"`,
      ...(video?.width && video.height ? [`RESOLUTION=${video.width}x${video.height}`] : []),
      ...(video && this.#frameRate > 0 ? [`FRAME-RATE=${this.#frameRate.toFixed(3)}`] : []),
      `AVERAGE-BANDWIDTH=${Math.ceil(this.#averageRate)}`,
    ].join(',');
  }
}
