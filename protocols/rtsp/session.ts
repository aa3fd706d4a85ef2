import { checkText, checkWhole, splitParameter, unquote } from './header-syntax.js';

/** The longest time-out that is believed: what a timer can wait. */
const MAX_TIMEOUT_SECONDS = 2_147_483;

/** The value of a Session header (RFC 2326, 12.37). */
export interface RtspSession {
  readonly id: string;
  /** How long the server keeps the session without a sign of life. */
  readonly timeoutMs?: number | undefined;
}

/** Reads a Session header. A time-out that is not a positive number is left out. */
export function parseSession(text: string): RtspSession | undefined {
  const [first = '', ...parameters] = text.split(';');
  const id = first.trim();
  if (!id) return undefined;
  const timeout = new Map(parameters.map(splitParameter)).get('timeout') ?? '';
  const seconds = Math.min(parseInt(unquote(timeout), 10), MAX_TIMEOUT_SECONDS);
  return seconds > 0 ? { id, timeoutMs: seconds * 1000 } : { id };
}

/** Writes a Session header. The time-out is rounded down to whole seconds, but not to 0. */
export function serializeSession({ id, timeoutMs }: RtspSession): string {
  checkText('Session', 'id', id, /^[\x20-\x3a\x3c-\x7e]+$/);
  if (timeoutMs === undefined) return id;
  const seconds = Math.floor(timeoutMs / 1000);
  checkWhole('Session', 'timeout', seconds, MAX_TIMEOUT_SECONDS);
  return `${id};timeout=${Math.max(seconds, 1)}`;
}
