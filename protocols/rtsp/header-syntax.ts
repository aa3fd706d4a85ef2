import { MillraceError } from '../../core/errors.js';

/** Splits at a separator that is not inside double quotes. Parts are trimmed; empty ones go. */
export function splitOutsideQuotes(text: string, separator: string): string[] {
  const parts = [];
  let start = 0;
  let isQuoted = false;
  for (let at = 0; at < text.length; at++) {
    if (isQuoted && text[at] === '\\') at++;
    else if (text[at] === '"') isQuoted = !isQuoted;
    else if (text[at] === separator && !isQuoted) {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...parts, text.slice(start)].map((part) => part.trim()).filter(Boolean);
}

/** Reads `name=value` or a bare `name`. The name comes back in lower case. */
export function splitParameter(text: string): [name: string, value: string] {
  const equals = text.includes('=') ? text.indexOf('=') : text.length;
  return [text.slice(0, equals).trim().toLowerCase(), text.slice(equals + 1).trim()];
}

/** The text of a value that may be a quoted string. */
export function unquote(value: string): string {
  if (!value.startsWith('"')) return value;
  return value.slice(1, value.endsWith('"') ? -1 : undefined).replace(/\\(["\\])/g, '$1');
}

/** Writes a quoted string. */
export function enquote(value: string): string {
  return `"${value.replace(/["\\]/g, '\\$&')}"`;
}

/** Reads a whole number from 0 to `max`. */
export function parseWhole(text: string | undefined, max: number): number | undefined {
  return text !== undefined && /^\d+$/.test(text) && Number(text) <= max ? Number(text) : undefined;
}

/** Reads an SSRC: eight hexadecimal digits, or a decimal number too long to be that. */
export function parseSsrc(text: string): number | undefined {
  const digits = /^(?:0x)?([\da-f]{1,8})$/i.exec(text)?.[1];
  return digits === undefined ? parseWhole(text, 0xffffffff) : parseInt(digits, 16);
}

/** The error for a value that cannot be written. */
export function invalidHeader(header: string, rule: string): MillraceError {
  return new MillraceError('INVALID_HEADER', `Cannot write this ${header} header: ${rule}.`);
}

/** Returns the value if it is a whole number from 0 to `max`. */
export function checkWhole(header: string, name: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw invalidHeader(header, `${name} must be a whole number from 0 to ${max}, not ${value}`);
}

/** Returns the text if it has the given syntax. */
export function checkText(header: string, name: string, text: string, syntax: RegExp): string {
  if (syntax.test(text)) return text;
  throw invalidHeader(header, `${name} is empty or has a character that is not allowed there`);
}

/** Writes an SSRC as eight hexadecimal digits. */
export function serializeSsrc(header: string, ssrc: number): string {
  return checkWhole(header, 'ssrc', ssrc, 0xffffffff).toString(16).toUpperCase().padStart(8, '0');
}

/** A copy without the properties that are `undefined`. */
export function withoutUndefined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, item]) => item !== undefined)) as T;
}
