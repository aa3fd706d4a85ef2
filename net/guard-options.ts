import { MillraceError } from '../core/errors.js';
import { quote } from '../core/redact.js';
import { editDistance } from '../core/words.js';

/** Names that can only have been meant to keep somebody out. */
const GUARD_NAME =
  /^(?:(?:on|basic|digest|check|is|publish|read|view)?(?:auth|auth(?:ori[sz]|enticat)\w*|logins?)|credentials|users|username|password|streamkeys?)$/;

function isGuardName(name: string): boolean {
  const plain = name.toLowerCase().replace(/[-_]/g, '');
  return GUARD_NAME.test(plain) || editDistance(name, 'authorize') <= 2;
}

/**
 * Throws for an option that looks like a guard and is none, because ignoring it would let everybody
 * in. `valid` are names of that kind that do mean something here.
 */
export function refuseFalseGuards(options: object, advice: string, valid: string[] = []): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || valid.includes(name) || !isGuardName(name)) continue;
    throw new MillraceError(
      'INVALID_OPTION',
      `There is no option ${quote(name)} here, so it would keep nobody out. ${advice}`,
    );
  }
}

/** For the options of whatever takes `authorize`. With that given, a spare key opens nothing. */
export function checkGuardOptions(options: { readonly authorize?: unknown }): void {
  const { authorize } = options;
  if (authorize === undefined)
    refuseFalseGuards(options, 'Give "authorize", a function that returns true to admit a client.');
  else if (typeof authorize !== 'function')
    throw new MillraceError(
      'INVALID_OPTION',
      `Option "authorize" must be a function, not a value of type ${authorize === null ? 'null' : typeof authorize}.`,
    );
}
