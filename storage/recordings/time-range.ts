import { MillraceError } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { durationInWords } from '../../core/words.js';

const LATEST_MS = Date.UTC(9999, 0);
/** The longest day, at the end of daylight saving time. */
export const DAY_MS = 25 * 3_600_000;
/** A space stands for the `+` of a zone, as that is what a URL's query makes of it. */
const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:[.,]\d{1,9})?)?)(Z|[+ -]\d\d(?::?\d\d)?)?)?$/i;

/** A `Date`, milliseconds since 1970, or ISO 8601 with a zone. */
export type PointInTime = Date | number | string;

/** From `fromMs` up to but not including `toMs`, in milliseconds since 1970. */
export interface TimeRange {
  readonly fromMs: number;
  readonly toMs: number;
}

/** NaN for what is no time. Text with no zone is one only with `allowsLocal`. */
export function parseTime(text: string, allowsLocal = false): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  const [, day, time = '00:00', zone] = ISO_8601.exec(text) ?? [];
  if (!day || (!zone && !allowsLocal)) return NaN;
  // JavaScript would take 30 February for a day in March.
  if (new Date(`${day}T00:00Z`).getUTCDate() !== Number(day.slice(8))) return NaN;
  const [, sign, hours, minutes = '00'] = /^([+ -])(\d\d):?(\d\d)?/.exec(zone ?? '') ?? [];
  const offset = hours ? `${sign === '-' ? '-' : '+'}${hours}:${minutes}` : zone ? 'Z' : '';
  return Date.parse(`${day}T${time.replace(',', '.')}${offset}`);
}

function timeOption(name: string, value: PointInTime): number {
  const isTime = typeof value === 'number' || value instanceof Date;
  const ms = typeof value === 'string' ? parseTime(value) : isTime ? Number(value) : NaN;
  if (ms >= 0 && ms <= LATEST_MS) return ms;
  const expected = 'a time with a zone, such as 2026-03-04T10:02:10Z, or milliseconds since 1970';
  throw invalidOption(name, expected, value);
}

/** Throws for a range that cannot be read, is empty or backwards, or is longer than `maxMs`. */
export function timeRange(
  from: PointInTime | undefined,
  to: PointInTime | undefined,
  maxMs = Infinity,
): TimeRange {
  if (maxMs < Infinity && (from === undefined || to === undefined))
    throw new MillraceError('INVALID_OPTION', 'Give both "from" and "to".');
  const fromMs = timeOption('from', from ?? 0);
  const toMs = timeOption('to', to ?? LATEST_MS);
  if (toMs <= fromMs) throw new MillraceError('INVALID_OPTION', '"to" must be later than "from".');
  if (toMs - fromMs > maxMs) {
    throw new MillraceError(
      'LIMIT_EXCEEDED',
      `The range is longer than ${durationInWords(maxMs)}. Ask for it in several parts.`,
    );
  }
  return { fromMs, toMs };
}

export function nothingRecorded({ fromMs, toMs }: TimeRange): MillraceError {
  const since = fromMs > 0 ? ` from ${new Date(fromMs).toISOString()}` : '';
  const until = toMs < LATEST_MS ? ` up to ${new Date(toMs).toISOString()}` : '';
  return new MillraceError(
    'NO_RECORDING',
    `There is no recording${since}${until}. List the recordings to see which times there are.`,
  );
}
