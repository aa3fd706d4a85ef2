import { looksLikeTs } from '../mpegts/packet.js';

/** This much of a response is enough to tell what it is. */
export const HEAD_BYTES = 1024;

/** What a response holds, by its first bytes: servers call all of them `application/octet-stream`. */
export function contentOf(head: Buffer, contentType = ''): 'hls' | 'mjpeg' | 'ts' | undefined {
  if (/^\s*#EXTM3U/.test(head.toString('utf8', 0, 64))) return 'hls';
  const hasPart = /^\s*--|^content-type: *image\/jpeg/im.test(head.toString('latin1', 0, 128));
  if (head.length >= HEAD_BYTES && looksLikeTs(head)) return 'ts';
  return hasPart || /^multipart\//i.test(contentType) ? 'mjpeg' : undefined;
}
