import type { MillraceError } from '../../core/errors.js';

/** What a camera that is down, booting or busy gives. */
const PASSING = [
  'CONNECTION_FAILED',
  'CONNECTION_CLOSED',
  'TIMEOUT',
  'CAMERA_BUSY',
  'CAMERA_ERROR',
];
/** What only a person can mend, and what a retry could make worse. */
const FINAL = [
  'UNAUTHORIZED',
  'FORBIDDEN',
  'CERTIFICATE_REFUSED',
  'REDIRECT_REFUSED',
  'ELEMENT_FAILED',
];

/**
 * Whether to try again. At the start, most errors mean a wrong setting. From a camera that has
 * worked, they mean a reboot, during which it may answer anything.
 */
export function isWorthRetrying({ code }: MillraceError, hasWorked: boolean): boolean {
  return hasWorked ? !FINAL.includes(code) : PASSING.includes(code);
}
