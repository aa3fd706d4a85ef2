import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ListedMedia } from './listed-media.js';
import type { Movie } from './movie.js';
import { judgePlaylist } from './playlist.js';
import { fileOf, partsOf, readIndex, readPlaylist, type Playlist } from './read-playlist.js';
import { Retention } from './retention.js';
import { judgeVariant } from './variant.js';
import { breach, waiving, type Waivers } from './verdict.js';

/** Follows one HLS stream. Tell it of files, playlists and deletions in the order of their coming. */
export class HlsJudge {
  /** The newest version of the media playlist. */
  latest: Playlist | undefined;
  readonly #options: Waivers;
  readonly #files = new Map<string, Buffer>();
  readonly #media = new ListedMedia((name) => this.#files.get(name));
  readonly #retention = new Retention();

  constructor(options: Waivers = {}) {
    this.#options = options;
  }

  /** All segments that were ever listed, as one movie from each discontinuity to the next. */
  get movies(): Movie[] {
    return this.#media.movies;
  }

  /** The URIs in a media playlist whose bytes it has not been given. Never a gap or a hint. */
  wants(playlist: Playlist): string[] {
    const uris = playlist.segments.flatMap((segment) => [
      segment.map?.uri ?? '',
      ...partsOf(segment).map(({ uri, gap }) => (gap ? '' : uri)),
      segment.uri,
    ]);
    return [...new Set(uris)].filter((uri) => uri && !this.#files.has(fileOf(uri)));
  }

  /** An init segment, a segment or a part. */
  file(uri: string, bytes: Buffer): void {
    waiving(this.#options, () => {
      if (this.#files.get(fileOf(uri))?.equals(bytes) === false)
        breach('files-never-change', `${uri} has other bytes now.`);
    });
    this.#files.set(fileOf(uri), bytes);
  }

  deletion(name: string): void {
    waiving(this.#options, () => this.#retention.judgeDeletion(name));
    this.#files.delete(name);
  }

  /** The next version of the media playlist. */
  playlist(version: string | Buffer | Playlist): Playlist {
    return waiving(this.#options, () => {
      const playlist = judgePlaylist(version, this.latest);
      this.latest = playlist;
      this.#media.add(playlist);
      this.#retention.add(playlist);
      return playlist;
    });
  }

  /** The index that goes with the newest media playlist. */
  index(text: string | Buffer): void {
    waiving(this.#options, () => {
      for (const variant of readIndex(text).variants) {
        if (this.latest) judgeVariant(variant, this.latest, this.#media);
        else breach('listed-files-exist', `${variant.uri} is not there.`);
      }
    });
  }

  /** Reads the media playlist at a URL and all that is new in it, as a player does. */
  async fetch(url: string): Promise<Playlist> {
    const playlist = readPlaylist(await (await fetch(url)).text());
    for (const uri of this.wants(playlist)) {
      const response = await fetch(new URL(uri, url));
      const bytes = Buffer.from(await response.arrayBuffer());
      if (response.ok) this.file(uri, bytes);
    }
    return this.playlist(playlist);
  }

  /** Reads the media playlist in a folder and all that is new in it. */
  read(directory: string): Playlist {
    const playlist = readPlaylist(readFileSync(join(directory, 'media.m3u8')));
    for (const uri of this.wants(playlist)) {
      const path = join(directory, fileOf(uri));
      if (existsSync(path)) this.file(uri, readFileSync(path));
    }
    return this.playlist(playlist);
  }
}

/** Judges an HLS folder. The index is written last, so it is judged only once the stream has ended. */
export function judgeHlsFolder(directory: string, options: Waivers = {}) {
  const judge = new HlsJudge(options);
  const playlist = judge.read(directory);
  if (playlist.endlist) judge.index(readFileSync(join(directory, 'index.m3u8')));
  return { playlist, movies: judge.movies };
}
