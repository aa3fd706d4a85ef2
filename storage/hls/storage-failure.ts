import { MillraceError, systemCode, toMillraceError } from '../../core/errors.js';
import { isDiskFull, outputError } from '../files/file-error.js';
import { isHeld } from '../files/held-file.js';

/** Waiting does not cure these, whatever the storage. */
const LASTING = new Set(['EACCES', 'EPERM', 'EROFS', 'EISDIR', 'ENOTDIR']);
/** Of the errors of a folder, only these pass: a lack of resources, or trouble with a mount. */
const PASSING_IN_FOLDER = new Set([
  'EAGAIN',
  'EBUSY',
  'EINTR',
  'EMFILE',
  'ENFILE',
  'ENOMEM',
  'EIO',
  'ESTALE',
  'ETIMEDOUT',
  'ECONNRESET',
  'ENOTCONN',
  'EHOSTDOWN',
  'EHOSTUNREACH',
]);

/** What a `FileStorage` has wrapped in advice of its own, or else the error itself. */
function causeOf(thrown: unknown): unknown {
  const isWrapped = thrown instanceof MillraceError && thrown.code === 'OUTPUT_NOT_WRITABLE';
  return isWrapped ? (thrown.cause ?? thrown) : thrown;
}

/** True if the same call may succeed later. */
export function mayPass(thrown: unknown): boolean {
  const cause = causeOf(thrown);
  const code = systemCode(cause) ?? '';
  const { syscall } = (cause ?? {}) as { syscall?: unknown };
  if (process.platform === 'win32' && syscall === 'rename' && isHeld(cause)) return true;
  if (thrown instanceof MillraceError) return PASSING_IN_FOLDER.has(code);
  return !LASTING.has(code) && !isDiskFull(cause);
}

/** A failure in a few words. `fetch` says only "fetch failed", and keeps the reason in `cause`. */
export function reasonOf(thrown: unknown): string {
  const cause = causeOf(thrown);
  const { message } = toMillraceError(cause);
  const inner = cause instanceof Error ? cause.cause : undefined;
  const detail = systemCode(cause) ?? systemCode(inner) ?? (inner as Error | undefined)?.message;
  return !detail || message.includes(detail) ? message : `${message}: ${detail}`;
}

/** A call that has been given up. */
export interface FailedCall {
  /** Such as `write media.m3u8`. */
  readonly action: string;
  readonly thrown: unknown;
  readonly attempts: number;
  readonly elapsedMs: number;
  /** The path of a storage that is a folder. */
  readonly folder: string | undefined;
}

/** The error for a call that has been given up, with advice that fits the storage. */
export function storageError(call: FailedCall): MillraceError {
  const { action, thrown, attempts, elapsedMs, folder } = call;
  const isExplained = thrown instanceof MillraceError || isDiskFull(thrown) || folder !== undefined;
  if (isExplained && !mayPass(thrown)) return outputError(thrown, folder ?? 'the storage');
  const tries =
    attempts > 1 ? `, after ${attempts} attempts in ${Math.round(elapsedMs / 1000)} s` : '';
  const advice = folder
    ? 'Check the disk or the mount, and what else uses it.'
    : 'Check that the storage can be reached, and that it accepts these calls.';
  return new MillraceError(
    'OUTPUT_NOT_WRITABLE',
    `Cannot ${action} in ${folder ?? 'the storage'}${tries} (${reasonOf(thrown)}). ${advice}`,
    { cause: causeOf(thrown) },
  );
}
