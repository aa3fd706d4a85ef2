// Playlists as hls-parser reads them.
import { parse, setOptions, type types } from 'hls-parser';
import { breach } from './verdict.js';

/**
 * What hls-parser refuses, but rules of our own decide. It is stricter than RFC 8216bis: it asks
 * version 8 for EXT-X-GAP, knows one exception to the 85%, and counts the age of parts in segments.
 */
const DECIDED_HERE =
  /EXT-X-VERSION needs|PART-TARGET|PART-HOLD-BACK|when rounded|Remove EXT-X-PART|must contain an EXT-X-PRELOAD-HINT|CAN-BLOCK-RELOAD/;

/** Its `segments` are the real ones. The last has no `uri` while it has only parts. */
export type Playlist = types.MediaPlaylist & {
  /** The segments together with those that are marked EXT-X-GAP. */
  readonly entries: readonly types.Segment[];
  readonly text: string;
};

function parseStrictly(text: string) {
  try {
    setOptions({ strictMode: true });
    return parse(text);
  } catch (error) {
    const { message } = error as Error;
    if (!DECIDED_HERE.test(message)) breach('playlist-syntax', message);
    setOptions({ strictMode: false, silent: true });
    return parse(text);
  }
}

export function readIndex(text: string | Buffer): types.MasterPlaylist {
  return parseStrictly(String(text)) as types.MasterPlaylist;
}

export function readPlaylist(text: string | Buffer): Playlist {
  const playlist = parseStrictly(String(text)) as types.MediaPlaylist;
  const entries = playlist.segments;
  // hls-parser forgets the map of a segment that has only parts.
  const last = entries.at(-1);
  if (last && !last.uri) last.map ??= entries.at(-2)?.map;
  const segments = entries.filter(({ gap }) => !gap);
  return Object.assign(playlist, { entries, segments, text: String(text) });
}

/** A URI without its query. */
export function fileOf(uri: string): string {
  return uri.split('?')[0];
}

/** Without the segment that has only parts so far. */
export function complete(segments: readonly types.Segment[]): types.Segment[] {
  return segments.filter(({ uri }) => uri);
}

/** Without the part that is only hinted at. */
export function partsOf({ parts }: types.Segment): types.PartialSegment[] {
  return parts.filter(({ hint }) => !hint);
}

export function secondsOf(items: readonly { duration?: number }[]): number {
  return items.reduce((sum, { duration }) => sum + (duration ?? 0), 0);
}
