import type { MediaPlaylist, Segment } from './media-playlist.js';

/** Apple asks for six segments in a live playlist (HLS Authoring Specification, 8.11). */
export const MIN_LIVE_SEGMENTS = 6;
/** A live playlist leaves this many numbers free before its first segment. */
export const MAX_PADDING = MIN_LIVE_SEGMENTS - 1;
/** Players start some way before the end. With gaps this short, that is at the first segment. */
const PADDING_MS = 1;

export function isPadding({ isGap = false, durationMs }: Segment): boolean {
  return isGap && durationMs === PADDING_MS;
}

/** A young live playlist with gaps before its first segment, of which there is room for `room`. */
export function padded(playlist: MediaPlaylist, room: number): MediaPlaylist {
  const { segments, hasEnded, keepsAll, targetSeconds, mediaSequence } = playlist;
  const [first] = segments;
  if (!first || hasEnded || keepsAll || room <= 0) return playlist;
  // Nothing may leave a playlist that is shorter than three target durations (RFC 8216, 6.2.2).
  const listedMs = segments.reduce((sum, { durationMs }) => sum + durationMs, 0);
  const wanted =
    listedMs < 3000 * targetSeconds ? MAX_PADDING : MIN_LIVE_SEGMENTS - segments.length;
  const count = Math.max(Math.min(wanted, room), 0);
  const gaps = Array.from({ length: count }, (_, index): Segment => ({
    name: first.init,
    init: first.init,
    durationMs: PADDING_MS,
    wallclock: Math.max(first.wallclock - (count - index) * PADDING_MS, 0),
    discontinuity: false,
    isGap: true,
  }));
  return { ...playlist, mediaSequence: mediaSequence - count, segments: [...gaps, ...segments] };
}
