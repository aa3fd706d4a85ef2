import { inspect } from 'node:util';
import { MillraceError } from './errors.js';
import { quote } from './redact.js';

/** Node's timers fire at once when asked for more than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export function invalidOption(name: string, expected: string, value: unknown): MillraceError {
  const found =
    typeof value === 'string'
      ? quote(value)
      : typeof value === 'object' || typeof value === 'function'
        ? `a value of type ${value === null ? 'null' : typeof value}`
        : inspect(value);
  return new MillraceError('INVALID_OPTION', `Option "${name}" must be ${expected}, not ${found}.`);
}

export function integerOption(
  name: string,
  value: number,
  min = 1,
  max = Number.MAX_SAFE_INTEGER,
): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  throw invalidOption(name, `a whole number ${range}`, value);
}

export function durationOption(name: string, value: number, minMs = 1): number {
  if (typeof value === 'number' && value >= minMs && value <= MAX_TIMER_MS) return value;
  throw invalidOption(name, `a number of milliseconds from ${minMs} to ${MAX_TIMER_MS}`, value);
}

export function choiceOption<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw invalidOption(name, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`, value);
}
