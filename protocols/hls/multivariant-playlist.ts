import type { Mp4Format } from '../../core/format.js';
import { MEDIA_PLAYLIST } from './names.js';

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
  const targets = text.split(/\r?\n/).filter((line) => line && !line.startsWith('#'));
  return targets.length === 1 && targets[0] === MEDIA_PLAYLIST;
}
