import { judgeChanges } from './changes.js';
import { judgePartChanges, judgeParts } from './parts.js';
import { readPlaylist, type Playlist } from './read-playlist.js';
import { judgeSegments } from './segments.js';
import { waiving, type Waivers } from './verdict.js';

/** Judges the text of a media playlist, alone and against an earlier version. */
export function judgePlaylist(
  version: string | Buffer | Playlist,
  before?: Playlist,
  options: Waivers = {},
): Playlist {
  return waiving(options, () => {
    const isText = typeof version === 'string' || Buffer.isBuffer(version);
    const now = isText ? readPlaylist(version) : version;
    judgeSegments(now);
    judgeParts(now);
    if (before) {
      judgeChanges(now, before);
      judgePartChanges(now, before);
    }
    return now;
  });
}
