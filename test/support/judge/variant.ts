// The rules for the index, the multivariant playlist.
import type { types } from 'hls-parser';
import { judgeCodecs } from './codecs.js';
import type { ListedMedia } from './listed-media.js';
import { complete, fileOf, type Playlist } from './read-playlist.js';
import { breach } from './verdict.js';

/** The greatest bit rate of any run of segments of 0.5 to 1.5 target durations (RFC 8216bis, 4.1). */
function peakBitRate(playlist: Playlist, sizes: ReadonlyMap<string, number>): number {
  const segments = complete(playlist.segments);
  let peak = 0;
  for (let first = 0; first < segments.length; first++) {
    let seconds = 0;
    let bits = 0;
    for (let index = first; index < segments.length; index++) {
      seconds += segments[index].duration;
      bits += 8 * (sizes.get(fileOf(segments[index].uri)) ?? 0);
      if (seconds > 1.5 * playlist.targetDuration) break;
      if (seconds >= 0.5 * playlist.targetDuration) peak = Math.max(peak, bits / seconds);
    }
  }
  return Math.floor(peak);
}

export function judgeVariant(variant: types.Variant, playlist: Playlist, media: ListedMedia): void {
  const inits = complete(playlist.segments).flatMap(
    ({ map }) => media.inits.get(fileOf(map?.uri ?? '')) ?? [],
  );
  if (inits.length === 0) return;
  judgeCodecs(variant.codecs ?? '', [...new Set(inits)], [...media.inits.values()]);

  const peak = peakBitRate(playlist, media.sizes);
  if (!(variant.bandwidth >= peak))
    breach('bandwidth-covers-peak', `It is ${variant.bandwidth}, and the peak is ${peak}.`);
  if (!variant.averageBandwidth) breach('index-average-bandwidth', 'It is missing.');
  if (!inits.at(-1)!.tracks.some(({ type }) => type === 'video')) return;
  if (!variant.resolution) breach('index-resolution', 'It is missing.');
  if (!variant.frameRate) breach('index-frame-rate', 'It is missing.');
}
