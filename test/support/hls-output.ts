import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectSoundPlaylist, parseMedia } from './hls-rules.js';
import { pictureHashes } from './media.js';

export function playlistIn(directory: string) {
  const playlist = parseMedia(readFileSync(join(directory, 'media.m3u8')));
  expectSoundPlaylist(playlist);
  return playlist;
}

export function secondsIn(directory: string): number {
  return playlistIn(directory).segments.reduce((sum, { duration }) => sum + duration, 0);
}

/** Each init segment with the segments that use it, as one MP4. */
export function moviesIn(directory: string): Buffer[] {
  const groups = new Map<string, string[]>();
  for (const { uri, map } of playlistIn(directory).segments) {
    groups.set(map!.uri, [...(groups.get(map!.uri) ?? [map!.uri]), uri]);
  }
  return [...groups.values()].map((names) =>
    Buffer.concat(names.map((name) => readFileSync(join(directory, name)))),
  );
}

/** ffmpeg's HLS reader knows only one init segment, so it is given several one by one. */
export async function picturesIn(directory: string): Promise<string[]> {
  const movies = moviesIn(directory);
  if (movies.length === 1) return pictureHashes(join(directory, 'index.m3u8'));
  return (await Promise.all(movies.map((movie) => pictureHashes(movie)))).flat();
}
