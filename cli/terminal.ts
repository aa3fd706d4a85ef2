import type { MillraceError, Warning } from '../core/errors.js';
import { redact } from '../core/redact.js';

/** Text with no password, and nothing that a terminal would obey. */
export function printable(text: string): string {
  return redact(text).replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, '?');
}

export function printResult(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** For JSON whose values have no password in them. Hiding one here could break its quotes. */
export function printJson(json: string): void {
  process.stdout.write(`${json.replace(/[\x7f-\x9f]/g, '?')}\n`);
}

export function printNote(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function printWarning({ code, message, count }: Warning): void {
  printNote(`warning: ${message} [${code}${count > 1 ? `, ${count} times` : ''}]`);
}

export function printError({ code, message }: MillraceError): void {
  printNote(`error: ${message} [${code}]`);
}
