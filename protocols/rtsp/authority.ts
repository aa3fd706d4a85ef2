const AUTHORITY = /^(?:\[([\da-f.]*:[\da-f:.]*(?:%[\w.-]+)?)\]|([\w.-]+))(?::(\d{0,5}))?$/i;
/** A host name is shorter than this, so no more is looked at. */
const MAX_AUTHORITY_LENGTH = 300;
const USUAL_PORTS = [322, 554, 8554];

/** The host and port of a URL. */
export interface Authority {
  /** As it was written. */
  readonly text: string;
  readonly host: string;
  readonly port: number | undefined;
}

/** Reads the host and port that stand at `at`, up to a path, a query or the end. */
export function parseAuthority(url: string, at = 0): Authority | undefined {
  const [text = ''] = url.slice(at, at + MAX_AUTHORITY_LENGTH).split(/[/?]/, 1);
  const match = text.length < MAX_AUTHORITY_LENGTH ? AUTHORITY.exec(text) : null;
  if (!match) return undefined;
  const port = match[3] ? Number(match[3]) : undefined;
  if (port !== undefined && (port < 1 || port > 0xffff)) return undefined;
  return { text, host: match[2] ?? (match[1] ?? '').replace('%25', '%'), port };
}

/** How surely this is a host, and not a piece of a password or a path: from 0 to 2. */
function likelihood({ host, port }: Authority): number {
  if (port !== undefined || /^\d+\.\d+\.\d+\.\d+$|:|^localhost$/.test(host)) return 2;
  return host.includes('.') ? 1 : 0;
}

/**
 * Finds the `@` that ends the user info in what follows `://`; -1 if there is none. People paste
 * passwords without escaping them, and paths hold `@` too, so this takes the likeliest host.
 */
export function findUserInfoEnd(text: string): number {
  const leading = parseAuthority(text);
  let needed = 0;
  if (leading && !leading.text.endsWith(':')) {
    // "admin:1234/x@10.0.0.5" has a password; "cam:554/a@b" has none.
    const { host, port } = leading;
    if (port === undefined || USUAL_PORTS.includes(port) || /[.:]|^localhost$/.test(host))
      return -1;
    needed = 1;
  }
  let parameterAt = leading && needed > 0 ? text.indexOf('=') : -1;
  let found = -1;
  const queryAt = `${text}?`.search(/[?&]/);
  for (let at = text.indexOf('@'); at >= 0; at = text.indexOf('@', at + 1)) {
    const authority = parseAuthority(text, at + 1);
    if (!authority) continue;
    const score = likelihood(authority);
    const hasPath = text[at + 1 + authority.text.length] === '/';
    // After a host and a parameter, an `@` belongs to that parameter's value, unless that host
    // is a bare word and a far likelier one follows.
    const isInValue = parameterAt >= 0 && parameterAt < at;
    const isFarLikelier = queryAt < at ? score === 2 && hasPath : score + Number(hasPath) >= 2;
    if (isInValue && !((needed === 0 || found < 0) && isFarLikelier)) continue;
    if (score < needed || (score === 0 && found >= 0 && !hasPath)) continue;
    if (found < 0) parameterAt = text.indexOf('=', at);
    found = at;
    needed = score === 0 ? 0 : score + 1;
  }
  return found;
}
