import { MillraceError } from '../../core/errors.js';
import { integerOption } from '../../core/options.js';

/** What a peer may send. Input past a limit is a `LIMIT_EXCEEDED` error. */
export interface RtspLimits {
  /** The longest start line or header line. Default: 8 KiB. */
  readonly maxLineBytes?: number | undefined;
  /** The most header lines in a message. Default: 255. */
  readonly maxHeaders?: number | undefined;
  /** The largest body. Default: 128 KiB. */
  readonly maxBodyBytes?: number | undefined;
  /** The most bytes in a row that are neither a message nor a frame. Default: 1 MiB. */
  readonly maxJunkBytes?: number | undefined;
}

/** Every limit, with its value. */
export type Limits = Readonly<Record<keyof RtspLimits, number>>;

/** Checks the limits that are given, and fills in the rest. */
export function resolveLimits({
  maxLineBytes = 8 * 1024,
  maxHeaders = 255,
  maxBodyBytes = 128 * 1024,
  maxJunkBytes = 1024 * 1024,
}: RtspLimits): Limits {
  return {
    maxLineBytes: integerOption('maxLineBytes', maxLineBytes),
    maxHeaders: integerOption('maxHeaders', maxHeaders),
    maxBodyBytes: integerOption('maxBodyBytes', maxBodyBytes, 0),
    maxJunkBytes: integerOption('maxJunkBytes', maxJunkBytes),
  };
}

/** The error for input past a limit. */
export function limitExceeded(found: string, name: keyof Limits, limits: Limits): MillraceError {
  return new MillraceError(
    'LIMIT_EXCEEDED',
    `The peer sent ${found} over the limit ${name} (${limits[name]}). ` +
      'Raise that option if the peer is sound.',
  );
}
