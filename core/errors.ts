import { redact } from './redact.js';

/** The one error type of Millrace. Programs read `code`; people read `message`. */
export class MillraceError extends Error {
  override readonly name: string = 'MillraceError';
  /** A stable name for what went wrong, such as `CONNECTION_FAILED`. */
  readonly code: string;
  /** Where in the graph it happened, such as `HlsPipeline/source`. */
  path: string | undefined;

  constructor(code: string, message: string, options: { cause?: unknown; path?: string } = {}) {
    super(redact(message), options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.path = options.path;
  }
}

/** Trouble that was survived. */
export interface Warning {
  /** A stable name, such as `PACKETS_LOST`. */
  readonly code: string;
  readonly message: string;
  /** The element that met it. */
  readonly path: string;
  /** How often that element has met this code. Repeats are counted, and seldom emitted. */
  readonly count: number;
}

/** Something that belongs in a log, and is no trouble: a deletion, or a recovery. */
export type Notice = Omit<Warning, 'count'>;

/** How code without I/O reports trouble that it survived. */
export type Warn = (code: string, message: string) => void;

/** Keeps a `MillraceError` as it is, and wraps anything else that was thrown. */
export function toMillraceError(thrown: unknown, code = 'ELEMENT_FAILED'): MillraceError {
  if (thrown instanceof MillraceError) return thrown;
  const message = thrown instanceof Error ? thrown.message : String(thrown);
  return new MillraceError(code, message, { cause: thrown });
}

/** Handles a failure that the user hears of by another way: an `error` event, or another promise. */
export function reportedElsewhere(): undefined {
  return undefined;
}

/** Handles the failure of a clean-up or a look-up that its caller can do without. */
export function bestEffort(): undefined {
  return undefined;
}

/** The `code` of a system error, such as `ENOENT`. */
export function systemCode(thrown: unknown): string | undefined {
  const code = (thrown as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** True for what must not be tried again: cameras lock an address out after a few wrong passwords. */
export function isRefusedLogin(error: { readonly code: string } | undefined): boolean {
  return error?.code === 'UNAUTHORIZED' || error?.code === 'FORBIDDEN';
}
