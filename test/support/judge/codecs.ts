// The rules for a list of codecs: CODECS in an index, or the Millrace-Codecs header.
import type { Movie } from './movie.js';
import { breach } from './verdict.js';

/** Hex digits may be of either case, and may have leading zeros. */
function normalized(name: string): string {
  return name.toLowerCase().replace(/\.0+(?=\w)/g, '.');
}

function names(stated: string, actual: string): boolean {
  const compared = actual.includes('.') ? stated : stated.split('.')[0];
  return normalized(compared) === normalized(actual);
}

function codecsOf(movies: readonly Movie[]): string[] {
  return movies.flatMap(({ tracks }) => tracks.map(({ entry }) => entry.codecString));
}

/** `movies` are those that the list stands for, oldest first. `retired` ones may still be named. */
export function judgeCodecs(
  list: string,
  movies: readonly Movie[],
  retired: readonly Movie[] = [],
) {
  const stated = list.split(',').map((name) => name.trim());
  const isStated = (actual: string) => stated.some((name) => names(name, actual));
  const known = codecsOf([...retired, ...movies]);
  const detail = `"${list}" is stated for ${[...new Set(codecsOf(movies))].join(',')}.`;
  const hasStranger = stated.some((name) => !known.some((actual) => names(name, actual)));
  if (hasStranger || !codecsOf(movies.slice(-1)).every(isStated)) breach('codecs-match', detail);
  else if (!codecsOf(movies).every(isStated)) breach('codecs-cover-playlist', detail);
  if (stated.some((name) => /^opus$/i.test(name) && name !== 'Opus')) breach('opus-name', detail);
}
