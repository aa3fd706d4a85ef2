import { checkWhole, invalidHeader, splitParameter, withoutUndefined } from './header-syntax.js';

const NPT = /^(?:(\d{1,9}):(\d\d?):)?(\d{1,12}(?:\.\d*)?|\.\d+)$/;
const UTC = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(?:\.(\d*))?Z?$/i;
const SMPTE = /^\d\d?:\d\d?:\d\d?(?::\d\d?(?:\.\d\d?)?)?$/;

/** The value of a Range header (RFC 2326, 3.5 to 3.7). An open end is left out. */
export type RtspRange =
  | {
      readonly unit: 'npt';
      readonly startMs?: number | 'now' | undefined;
      readonly endMs?: number | undefined;
    }
  | { readonly unit: 'clock'; readonly start?: Date | undefined; readonly end?: Date | undefined }
  | {
      readonly unit: 'smpte' | 'smpte-25' | 'smpte-30-drop';
      /** A time code: `hours:minutes:seconds`, and perhaps `:frames.subframes`. */
      readonly start?: string | undefined;
      readonly end?: string | undefined;
    };

function parseNpt(text: string): number | undefined {
  const match = NPT.exec(text);
  if (!match) return undefined;
  const [, hours = 0, minutes = 0, seconds] = match;
  return Math.round((Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000);
}

function parseUtc(text: string): Date | undefined {
  const match = UTC.exec(text);
  if (!match) return undefined;
  const milliseconds = (match[7] ?? '').padEnd(3, '0').slice(0, 3);
  const date = new Date(`${text.replace(UTC, '$1-$2-$3T$4:$5:$6')}.${milliseconds}Z`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function parseSmpte(text: string): string | undefined {
  return SMPTE.test(text) ? text : undefined;
}

function parseEnds(unit: string, from: string, to: string): RtspRange | undefined {
  if (unit === 'npt') {
    const startMs = /^now$/i.test(from) ? 'now' : parseNpt(from);
    return { unit, startMs, endMs: parseNpt(to) };
  }
  if (unit === 'clock') return { unit, start: parseUtc(from), end: parseUtc(to) };
  if (unit !== 'smpte' && unit !== 'smpte-25' && unit !== 'smpte-30-drop') return undefined;
  return { unit, start: parseSmpte(from), end: parseSmpte(to) };
}

/** Reads a Range header. An end that does not parse is taken as open. */
export function parseRange(text: string): RtspRange | undefined {
  const [unit, value] = splitParameter(text.split(/[;,]/)[0] ?? '');
  const [from = '', to = ''] = value.split('-').map((part) => part.trim());
  const parsed = parseEnds(unit, from, to);
  if (!parsed) return undefined;
  const range = withoutUndefined(parsed);
  const hasStart = 'start' in range || 'startMs' in range;
  return hasStart || (from === '' && ('end' in range || 'endMs' in range)) ? range : undefined;
}

function serializeTime(time: number | string | Date | undefined, unit: string): string {
  if (time === undefined) return '';
  if (unit === 'npt' && time === 'now') return time;
  if (unit === 'npt' && typeof time === 'number') {
    return (checkWhole('Range', 'a time in ms', Math.round(time), 1e14) / 1000).toFixed(3);
  }
  if (unit === 'clock' && time instanceof Date && !Number.isNaN(time.getTime())) {
    const text = time.toISOString().replace(/[-:]|\.000/g, '');
    if (UTC.test(text)) return text;
  }
  if (/^smpte(?:-25|-30-drop)?$/.test(unit) && typeof time === 'string' && SMPTE.test(time)) {
    return time;
  }
  throw invalidHeader('Range', 'one of its ends is not a time in its unit');
}

/** Writes a Range header. */
export function serializeRange(range: RtspRange): string {
  const ends = range.unit === 'npt' ? [range.startMs, range.endMs] : [range.start, range.end];
  const value = ends.map((time) => serializeTime(time, range.unit)).join('-');
  if (value === '-') throw invalidHeader('Range', 'it needs a start or an end');
  return `${range.unit}=${value}`;
}
