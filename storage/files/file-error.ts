import { MillraceError, systemCode, toMillraceError } from '../../core/errors.js';

export function isDiskFull(thrown: unknown): boolean {
  const code = systemCode(thrown);
  return code === 'ENOSPC' || code === 'EDQUOT' || code === 'EFBIG';
}

/** The error for output that could not be written to `place`. */
export function outputError(cause: unknown, place: string): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const code = systemCode(cause);
  if (code && isDiskFull(cause)) {
    return new MillraceError(
      'DISK_FULL',
      `There is no space left for ${place} (${code}). What was finished is intact. Free some space.`,
      { cause },
    );
  }
  return new MillraceError(
    'OUTPUT_NOT_WRITABLE',
    `Cannot write to ${place} (${code ?? toMillraceError(cause).message}). ` +
      'Check the path and its permissions.',
    { cause },
  );
}

/** The error of a sink whose input ended before it had anything to write. */
export function noMedia(): MillraceError {
  return new MillraceError(
    'NO_MEDIA',
    'The stream ended before any media could be written. Check that the source has key frames.',
  );
}
