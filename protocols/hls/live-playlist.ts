import { serializeMediaPlaylist } from './media-playlist.js';
import type { MediaPlaylist, PartTags, Segment } from './media-playlist.js';

const PART_END = /"(?:,INDEPENDENT=YES)?$/gm;

/** A playlist at one moment, with the segment that is being written. */
export interface LivePlaylist {
  readonly playlist: MediaPlaylist;
  readonly parts: PartTags | undefined;
  readonly open: Segment | undefined;
}

/**
 * The text of a playlist for a player that cannot take every segment. The others are gaps, so each
 * segment has the same number and time for all players.
 */
export function serializeView(
  { playlist, parts, open }: LivePlaylist,
  isPlayable: (segment: Segment) => boolean,
): string {
  const all = open ? [...playlist.segments, open] : playlist.segments;
  const shown = all.map((segment): Segment =>
    isPlayable(segment) ? segment : { ...segment, name: segment.init, isGap: true },
  );
  const shownParts = parts && {
    targetMs: parts.targetMs,
    hint: parts.hint,
    linesOf(sequence: number): string {
      const segment = all[sequence - playlist.mediaSequence];
      const lines = parts.linesOf(sequence);
      const isGap = segment !== undefined && !isPlayable(segment);
      return isGap ? lines.replace(PART_END, '",GAP=YES') : lines;
    },
  };
  const segments = shown.slice(0, playlist.segments.length);
  return serializeMediaPlaylist({ ...playlist, segments }, shownParts, shown[segments.length]);
}
