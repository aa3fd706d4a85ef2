import type { EventEmitter } from 'node:events';
import type { Element } from './element.js';
import { lineageOf, parentOf } from './placement.js';
import { redact } from './redact.js';

/** Writes to standard error, unless the program handles or silences Node's warnings. */
export function warnProcess(code: string, message: string): void {
  process.emitWarning(redact(message), { type: 'MillraceWarning', code });
}

/** Warns of a mistake in the program, which would look like a hang if nobody heard of it. */
export function warnOfMistake(element: Element, code: string, message: string): void {
  // A bin listens to each of its children, but only to pass their warnings on.
  const isHeard = lineageOf(element).some(
    (node) => (node as EventEmitter).listenerCount('warning') > (parentOf(node) ? 1 : 0),
  );
  if (!isHeard) warnProcess(code, message);
  element.warn(code, message);
}
