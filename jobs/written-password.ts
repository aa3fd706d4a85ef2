import { hideStreamKeys, redact } from '../core/redact.js';
import { maskVariables } from '../pipelines/environment.js';
import { ROOTED } from '../pipelines/open-source.js';

const SCHEME = /^(?:[^:/@]*:\/\/|rtsps?:|onvif:)/i;
/** As wide as a login can be, since its password need not be escaped. */
const LOGIN = /:(.*)@/;
/** Settings whose names `redact` takes for those of secrets. */
const HARMLESS =
  /(?:auth=(?:basic|digest|none|on|off|true|false|yes|no|[01])(?=[&;/#]|$)|profile_?token=|bypass=)/gi;
/** A value that is all variables, up to the next setting. */
const VARIABLE_VALUE = /=(?:\*\*\*)+(?=[&/?#]|[;,_]\w+=|$)/g;

/** Each variable becomes `***`, and nothing else looks like one or ends a value early. */
function masked(text: string): string {
  return maskVariables(text.replace(/[*\s]/g, '-'));
}

/** Variables that stand side by side become one `***`. */
function joinVariables(text: string): string {
  return masked(text).replace(/\*+/g, '***');
}

function isWrittenOut(maskedSecret: string): boolean {
  return /[^*]/.test(maskedSecret);
}

/** True unless the password is all `${NAME}`. */
export function isWrittenPassword(password: unknown): boolean {
  return typeof password !== 'string' || isWrittenOut(masked(password));
}

/** True if a source has a password or a stream key written out, however badly the rest of it is typed. */
export function holdsWrittenPassword(source: string): boolean {
  if (ROOTED.test(source)) return false;
  if (hideStreamKeys(joinVariables(source)) !== joinVariables(source)) return true;
  const text = masked(source).replace(SCHEME, '');
  if (isWrittenOut(LOGIN.exec(text)?.[1] ?? '')) return true;
  const rest = text.replace(LOGIN, '@').replace(HARMLESS, '').replace(VARIABLE_VALUE, '=&');
  return redact(rest) !== rest;
}
