import type { Mp4Format } from '../../core/format.js';
import { MEDIA_PLAYLIST } from './names.js';

/** BANDWIDTH is stated this much above the peak, so that the index is seldom rewritten. */
const BANDWIDTH_HEADROOM = 1.2;
const OWN_TEXT =
  /^#EXTM3U\s+#EXT-X-VERSION:6\s+#EXT-X-STREAM-INF:BANDWIDTH=\d+,CODECS=\S+\s+media\.m3u8\s*$/;

/** The playlist that players open (RFC 8216, 4.3.4.2). `bandwidth` is the peak, in bits a second. */
function serializeMultivariantPlaylist({ tracks }: Mp4Format, bandwidth: number): string {
  const codecs = tracks.map(({ codecString }) => codecString.replace(/[^\w.-]/g, '')).join(',');
  const video = tracks.map(({ format }) => format).find((format) => format.type === 'video');
  const attributes = [
    `BANDWIDTH=${Math.ceil(bandwidth)}`,
    `CODECS="${codecs}"`,
    ...(video?.width && video.height ? [`RESOLUTION=${video.width}x${video.height}`] : []),
  ];
  return `#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-STREAM-INF:${attributes.join(',')}\n${MEDIA_PLAYLIST}\n`;
}

/** True for a text that a `MultivariantPlaylist` could have written. */
export function isOwnMultivariantPlaylist(text: string): boolean {
  return OWN_TEXT.test(text);
}

/** The index of one stream, which follows its format and its peak rate. */
export class MultivariantPlaylist {
  /** Undefined until there is a segment. */
  text: string | undefined;
  #bandwidth = 0;

  note(format: Mp4Format, segmentBytes: number, durationMs: number, targetSeconds: number): void {
    // The peak is taken over half a target duration at least (RFC 8216, 4.1).
    const rate = (8 * segmentBytes) / Math.max(durationMs / 1000, targetSeconds / 2);
    if (rate > this.#bandwidth) this.#bandwidth = rate * BANDWIDTH_HEADROOM;
    this.text = serializeMultivariantPlaylist(format, this.#bandwidth);
  }
}
