// The rules for one version of a media playlist.
import { complete, fileOf, type Playlist } from './read-playlist.js';
import { breach } from './verdict.js';

const MIN_LIVE_SEGMENTS = 6;

function versionNeeded(text: string): number {
  if (text.includes('#EXT-X-SKIP:')) return 9;
  if (text.includes('#EXT-X-DEFINE:')) return text.includes('QUERYPARAM=') ? 11 : 8;
  return text.includes('#EXT-X-MAP:') ? 6 : 3;
}

function judgeMaps({ entries }: Playlist): void {
  let current: string | undefined;
  for (const { uri, map, gap, discontinuity } of entries) {
    if (discontinuity) current = undefined;
    if (gap) continue;
    if (uri && !map) breach('map-present', `${uri} has none.`);
    if (!map) continue;
    if (current && current !== fileOf(map.uri))
      breach('map-behind-discontinuity', `${map.uri} follows ${current}.`);
    current = fileOf(map.uri);
  }
}

function judgeDates({ entries }: Playlist): void {
  let latest = -Infinity;
  for (const { uri, gap, programDateTime } of entries) {
    if (!programDateTime && (gap || !uri)) continue;
    const date = Number(programDateTime);
    if (!(date >= latest)) breach('dates-rise', `${uri} is dated ${date}, after ${latest}.`);
    latest = date;
  }
}

export function judgeSegments(playlist: Playlist): void {
  const { targetDuration, version = 1, endlist, playlistType, text } = playlist;
  const entries = complete(playlist.entries);
  if (version < versionNeeded(text))
    breach('playlist-version', `It is ${version}, and ${versionNeeded(text)} is needed.`);
  for (const { uri, duration } of entries) {
    if (!(duration > 0 && Math.round(duration) <= targetDuration))
      breach('extinf-within-target', `${uri} lasts ${duration} s of ${targetDuration} s.`);
  }
  const isLive = !endlist && !playlistType;
  if (isLive && entries.length < MIN_LIVE_SEGMENTS)
    breach('six-segments', `It has ${entries.length}.`);
  const hasDiscontinuity = entries.some(({ discontinuity }) => discontinuity);
  if (isLive && hasDiscontinuity && !text.includes('#EXT-X-DISCONTINUITY-SEQUENCE:'))
    breach('discontinuity-sequence', 'The tag is missing.');
  judgeMaps(playlist);
  judgeDates(playlist);
}
