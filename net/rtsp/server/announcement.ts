import { normalizeSdp } from '../../../protocols/sdp/normalize.js';
import { parseSdp } from '../../../protocols/sdp/parse.js';
import type { RtspTrack } from '../../../protocols/sdp/track.js';

/** Each may cost two UDP ports. */
const MAX_TRACKS = 16;

/** The tracks in the body of an ANNOUNCE. Undefined for none or too many, or if one says nothing. */
export function announcedTracks(text: string, url: string): readonly RtspTrack[] | undefined {
  const lines = text.match(/^\s?m\s?=.*/gim) ?? [];
  if (lines.length === 0 || lines.length > MAX_TRACKS) return undefined;
  if (!lines.every((line) => /=\s*[a-z]/i.test(line))) return undefined;
  const { sections } = normalizeSdp(text);
  if (!sections.some(({ formats, rtpmaps }) => formats.length + rtpmaps.size > 0)) return undefined;
  return parseSdp(text, url).tracks.slice(0, MAX_TRACKS);
}
