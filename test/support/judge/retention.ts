// The rule that files stay for players who have an old playlist.
import { complete, fileOf, secondsOf, type Playlist } from './read-playlist.js';
import { breach } from './verdict.js';

const ROUNDING_SECONDS = 0.002;

/** Knows until when each file is needed. Its clock is the media that has been listed so far. */
export class Retention {
  /** The files that are listed, and how long each has to stay once it is not. */
  #listed = new Map<string, number>();
  readonly #neededUntil = new Map<string, number>();
  #seconds = 0;
  #newest = -1;

  add(playlist: Playlist): void {
    const length = secondsOf(complete(playlist.entries));
    const listed = new Map<string, number>();
    for (const { mediaSequenceNumber, duration } of complete(playlist.entries)) {
      if (mediaSequenceNumber > this.#newest) this.#seconds += duration;
      this.#newest = Math.max(this.#newest, mediaSequenceNumber);
    }
    for (const { uri, map, duration } of complete(playlist.segments)) {
      const stay = Math.max(length + duration, this.#listed.get(fileOf(uri)) ?? 0);
      listed.set(fileOf(uri), stay);
      if (map) listed.set(fileOf(map.uri), stay);
    }
    for (const [name, stay] of this.#listed)
      if (!listed.has(name)) this.#neededUntil.set(name, this.#seconds + stay);
    this.#listed = listed;
  }

  judgeDeletion(name: string): void {
    const earlyBy = (this.#neededUntil.get(name) ?? 0) - this.#seconds;
    if (this.#listed.has(name)) breach('files-stay', `${name} is deleted while it is listed.`);
    else if (earlyBy > ROUNDING_SECONDS) breach('files-stay', `${name} goes ${earlyBy} s early.`);
  }
}
