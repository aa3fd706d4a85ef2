import { MillraceError } from '../core/errors.js';

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

/** Replaces each `${NAME}` with that variable, escaped if it is in a URL's login. `$${` is `${`. */
export function withVariables(text: string, environment: NodeJS.ProcessEnv): string {
  const loginEnd = /^\s*[a-z]+:\/\//i.test(text) ? text.lastIndexOf('@') : -1;
  return text.replace(VARIABLE, (whole, escape: string, name: string, at: number) => {
    if (escape) return whole.slice(1);
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (value !== undefined) return at < loginEnd ? encodeURIComponent(value) : value;
    throw new MillraceError('VARIABLE_MISSING', `The environment variable ${name} is not set.`);
  });
}

/** Puts in place of each variable what `redact` puts in place of a password. */
export function maskVariables(text: string): string {
  return text.replace(VARIABLE, (whole, escape: string) => (escape ? whole : '***'));
}

/** Takes the values of a template's variables back out of a message. */
export function withoutValues(
  message: string,
  template: string,
  environment: NodeJS.ProcessEnv,
): string {
  return [...template.matchAll(VARIABLE)].reduce((text, [whole, , name = '']) => {
    const value = Object.hasOwn(environment, name) && environment[name];
    return value
      ? text.replaceAll(value, () => whole).replaceAll(encodeURIComponent(value), () => whole)
      : text;
  }, message);
}
