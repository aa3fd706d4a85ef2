import { redact } from '../core/redact.js';

/** Text with no password, and no control characters. */
export function printable(text: string): string {
  return redact(text).replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, '?');
}

/** For the answer of a command, which is the same in every format of the log. */
export function printResult(text: string, output: NodeJS.WriteStream = process.stdout): void {
  output.write(`${printable(text)}\n`);
}

/** For JSON whose values have no password in them. Hiding one here could break its quotes. */
export function printJson(json: string, output: NodeJS.WriteStream = process.stdout): void {
  output.write(`${json.replace(/[\x7f-\x9f]/g, '?')}\n`);
}
