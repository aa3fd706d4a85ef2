import type { Mp4Format } from '../../core/format.js';
import { MEDIA_PLAYLIST } from './names.js';

const OWN_TEXT =
  /^#EXTM3U\s+#EXT-X-VERSION:6\s+#EXT-X-STREAM-INF:BANDWIDTH=\d+,CODECS=\S+\s+media\.m3u8\s*$/;

/** The playlist that players open (RFC 8216, 4.3.4.2). `bandwidth` is the peak, in bits a second. */
export function serializeMultivariantPlaylist({ tracks }: Mp4Format, bandwidth: number): string {
  const codecs = tracks.map(({ codecString }) => codecString.replace(/[^\w.-]/g, '')).join(',');
  const video = tracks.map(({ format }) => format).find((format) => format.type === 'video');
  const attributes = [
    `BANDWIDTH=${Math.ceil(bandwidth)}`,
    `CODECS="${codecs}"`,
    ...(video?.width && video.height ? [`RESOLUTION=${video.width}x${video.height}`] : []),
  ];
  return `#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-STREAM-INF:${attributes.join(',')}\n${MEDIA_PLAYLIST}\n`;
}

/** True for a text that `serializeMultivariantPlaylist` could have written. */
export function isOwnMultivariantPlaylist(text: string): boolean {
  return OWN_TEXT.test(text);
}
