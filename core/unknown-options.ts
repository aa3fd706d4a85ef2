import { OPTION_NAMES } from './option-names.js';
import { quote } from './redact.js';
import { nearestName } from './words.js';

const MAX_WARNINGS = 100;

type OptionsType = keyof typeof OPTION_NAMES;

const everyName = new Set(Object.values(OPTION_NAMES).flatMap((names) => names.split(' ')));
const warnedOf = new Set<string>();

/**
 * Emits a process warning for each key that is no option, once in the life of the process. It does
 * not throw, because a released program may pass spare keys.
 *
 * Bins hand their options on to their parts, so a name that any class knows is let pass. With
 * `isOutermost`, only the names of this type are.
 */
export function warnOfUnknownOptions(
  type: OptionsType,
  options: object | undefined,
  isOutermost = false,
): void {
  for (const [key, value] of Object.entries(options ?? {})) {
    if (value === undefined || warnedOf.has(key) || (!isOutermost && everyName.has(key))) continue;
    const names = OPTION_NAMES[type].split(' ');
    const isInternal = OPTION_NAMES.internal.split(' ').includes(key);
    if (names.includes(key) || isInternal || warnedOf.size >= MAX_WARNINGS) continue;
    warnedOf.add(key);
    process.emitWarning(
      `${quote(key)} is not one of the ${type}, and is ignored. ` +
        `The nearest is "${nearestName(key, names)}".`,
      { type: 'MillraceWarning', code: 'UNKNOWN_OPTION' },
    );
  }
}
