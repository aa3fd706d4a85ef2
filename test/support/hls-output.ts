// What an HLS folder holds. Each of these has the judge look at the whole folder first.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileOf, judgeHlsFolder, type Playlist, type Waivers } from './judge/index.js';
import { pictureHashes } from './media.js';

/** Its `segments` leave out those that are marked EXT-X-GAP. */
export function playlistIn(directory: string, options?: Waivers): Playlist {
  return judgeHlsFolder(directory, options).playlist;
}

export function secondsIn(directory: string, options?: Waivers): number {
  return playlistIn(directory, options).segments.reduce((sum, { duration }) => sum + duration, 0);
}

/** Each init segment with the segments that use it, as one MP4. */
export function moviesIn(directory: string, options?: Waivers): Buffer[] {
  const groups = new Map<string, string[]>();
  for (const { uri, map } of playlistIn(directory, options).segments) {
    groups.set(map!.uri, [...(groups.get(map!.uri) ?? [map!.uri]), uri]);
  }
  return [...groups.values()].map((uris) =>
    Buffer.concat(uris.map((uri) => readFileSync(join(directory, fileOf(uri))))),
  );
}

/** ffmpeg's HLS reader knows neither gaps nor a second init segment, so it is then given movies. */
export async function picturesIn(directory: string, options?: Waivers): Promise<string[]> {
  const { entries } = playlistIn(directory, options);
  const movies = moviesIn(directory, options);
  const isPlain = movies.length === 1 && !entries.some(({ gap }) => gap);
  const inputs = isPlain ? [join(directory, 'index.m3u8')] : movies;
  // The folder has been judged as a whole, and with the caller's waivers.
  const hashes = inputs.map((input) => pictureHashes({ unjudged: input }));
  return (await Promise.all(hashes)).flat();
}
