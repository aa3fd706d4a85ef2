// The query of a request goes on into the URIs of a playlist, and may name a set of tracks.
import type { MediaType } from '../../core/format.js';

const TYPES: readonly MediaType[] = ['video', 'audio', 'application'];
const TRACKS = /^tracks=((?:video|audio|application)(?:-(?:video|audio|application)){0,2})$/;
const URI = /^[^#\r\n][^\r\n]*|(?<=[:,]URI=")[^"\r\n]*/gm;
/** What would end a URI or its quotes, or cannot be in a playlist (RFC 8216bis, 4.1 and 4.2). */
const UNSAFE = /[^!$-~]/g;
/** A long query on each line of a long playlist must not exhaust the memory. */
const MAX_ADDED_BYTES = 32 * 1024 * 1024;

/** The parameter that asks for the tracks of these types alone. */
export function tracksParameter(types: readonly MediaType[]): string {
  return `tracks=${types.join('-')}`;
}

/** The types of track that a query asks for. Undefined for all. */
export function tracksIn(query: string): MediaType[] | undefined {
  if (!query.includes('tracks=')) return undefined;
  const named = query
    .split('&')
    .map((parameter) => TRACKS.exec(parameter)?.[1]?.split('-'))
    .findLast(Boolean);
  return named && TYPES.filter((type) => named.includes(type));
}

/** Node gives each byte of a request's target as one character. */
function percentEncoded(character: string): string {
  return `%${(character.charCodeAt(0) & 0xff).toString(16).toUpperCase().padStart(2, '0')}`;
}

/**
 * Puts a query, less its `_HLS_` directives, first into the query of every URI of a playlist. It is
 * not decoded, since a signature may cover its exact text. Undefined if the result is too large.
 */
export function carryQuery(playlist: Buffer, query: string): Buffer | undefined {
  const carried = query
    .split('&')
    .filter((parameter) => !parameter.startsWith('_HLS_'))
    .join('&')
    .replace(UNSAFE, percentEncoded);
  if (!carried) return playlist;
  const text = playlist.toString();
  if ((text.match(URI)?.length ?? 0) * carried.length > MAX_ADDED_BYTES) return undefined;
  const withQuery = (uri: string): string => {
    const [name = '', own] = uri.split('?');
    return own ? `${name}?${carried}&${own}` : `${name}?${carried}`;
  };
  return Buffer.from(text.replace(URI, withQuery));
}
