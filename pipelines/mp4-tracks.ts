import type { Warn } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import { fitsMp4, type noUsableTrack } from '../elements/fmp4-muxer.js';

/** The first video and the first audio track that MP4 can carry. Throws if there is neither. */
export function mp4Tracks<T extends Track>(
  tracks: readonly T[],
  warn: Warn,
  refusal: typeof noUsableTrack,
): T[] {
  const chosen = ['video', 'audio'].flatMap(
    (type) => tracks.find((track) => track.type === type && fitsMp4(track)) ?? [],
  );
  const codecsOf = (some: readonly T[]): string[] => some.map(({ codec }) => codec);
  if (chosen.length === 0) throw refusal(codecsOf(tracks), 'MP4 or HLS');
  const leftOut = tracks.filter((track) => !chosen.includes(track));
  if (leftOut.length > 0) {
    warn(
      'TRACK_LEFT_OUT',
      `Left out: ${codecsOf(leftOut).join(', ')}. The output takes one video and one audio ` +
        'track, in codecs that MP4 can carry.',
    );
  }
  return chosen;
}
