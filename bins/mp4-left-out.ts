import { MillraceError } from '../core/errors.js';
import type { MediaType } from '../core/format.js';
import type { MovieTrack } from '../protocols/mp4/movie.js';
import { ENCRYPTED } from '../protocols/mp4/unreadable.js';
import { noUsableFileTrack, REENCODE_AUDIO, REENCODE_VIDEO } from '../storage/files/input-file.js';

const ENCRYPTION_ADVICE = 'Millrace does not decrypt (DRM). Get a copy that is not encrypted.';

function nameOf({ type, unreadable = '' }: MovieTrack): string {
  return type === 'application' ? unreadable : `${unreadable} ${type}`;
}

function isEncrypted({ unreadable }: MovieTrack): boolean {
  return unreadable === ENCRYPTED;
}

/** The error for a file of which no track can be read. */
export function nothingReadable(path: string, tracks: readonly MovieTrack[]): MillraceError {
  if (tracks.length === 0)
    return new MillraceError('NO_USABLE_TRACK', `${path} is empty: it has no video and no audio.`);
  if (tracks.some(isEncrypted))
    return new MillraceError('NO_USABLE_TRACK', `${path} is encrypted. ${ENCRYPTION_ADVICE}`);
  return noUsableFileTrack(tracks.map(nameOf), 'reading');
}

/** One warning for all the tracks that cannot be read, since a second would not be let through. */
export function leftOutMessage(tracks: readonly MovieTrack[]): string | undefined {
  const leftOut = tracks.filter(({ unreadable }) => unreadable);
  if (leftOut.length === 0) return undefined;
  const has = (type: MediaType): boolean => leftOut.some((it) => it.type === type);
  const loses = (type: MediaType): boolean =>
    has(type) && tracks.every((it) => it.type !== type || it.unreadable);
  const sentences = [`Left out, because it cannot be read: ${leftOut.map(nameOf).join(', ')}.`];
  if (loses('video')) sentences.push('The output has no picture.');
  if (loses('audio')) sentences.push('The output has no sound.');
  if (leftOut.some(isEncrypted)) sentences.push(ENCRYPTION_ADVICE);
  else if (loses('video')) sentences.push(`Re-encode the file first: ${REENCODE_VIDEO}`);
  else if (loses('audio')) sentences.push(`Re-encode the audio first: ${REENCODE_AUDIO}`);
  return sentences.join(' ');
}
