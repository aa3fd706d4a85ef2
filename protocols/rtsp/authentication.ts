import {
  checkText,
  enquote,
  invalidHeader,
  splitOutsideQuotes,
  splitParameter,
  unquote,
  withoutUndefined,
} from './header-syntax.js';
import { hasControlCharacter } from './headers.js';

/** Values that are written without quotes (RFC 7616, 3.3 and 3.4). */
const BARE_IN_CHALLENGE = ['algorithm', 'stale'];
const BARE_IN_AUTHORIZATION = ['algorithm', 'qop', 'nc'];

/** A request for a Digest login (RFC 7616, 3.3). */
export interface DigestChallenge {
  readonly scheme: 'digest';
  readonly realm: string;
  readonly nonce: string;
  readonly opaque?: string | undefined;
  /** As the server spelled it. Absent means MD5. */
  readonly algorithm?: string | undefined;
  readonly qop?: readonly string[] | undefined;
  /** True if only the nonce was refused, not the password. */
  readonly stale?: boolean | undefined;
}

/** One challenge of a WWW-Authenticate header. */
export type RtspChallenge = { readonly scheme: 'basic'; readonly realm: string } | DigestChallenge;

/** The answer to a Digest challenge (RFC 7616, 3.4). */
export interface DigestAuthorization {
  readonly scheme: 'digest';
  readonly username: string;
  readonly realm: string;
  readonly nonce: string;
  readonly uri: string;
  readonly response: string;
  readonly algorithm?: string | undefined;
  readonly opaque?: string | undefined;
  readonly qop?: string | undefined;
  /** The count of uses of the nonce, as eight hexadecimal digits. */
  readonly nc?: string | undefined;
  readonly cnonce?: string | undefined;
}

/** The value of an Authorization header. */
export type RtspAuthorization =
  | { readonly scheme: 'basic'; readonly username: string; readonly password: string }
  | DigestAuthorization;

type Fields = Map<string, string>;

/** One header may hold several schemes, parted by the same commas as their fields. */
function parseSchemes(text: string): { scheme: string; fields: Fields }[] {
  const schemes: { scheme: string; fields: Fields }[] = [];
  for (const part of splitOutsideQuotes(text, ',')) {
    const scheme = /^([\w-]+)(?:$|\s+(?=[^\s=]))/.exec(part);
    const current = schemes.at(-1)?.fields;
    if (/^auth(?:-int)?$/i.test(part) && current?.has('qop')) {
      // A list of qop values without its quotes.
      current.set('qop', `${current.get('qop') ?? ''},${part}`);
      continue;
    }
    if (scheme) schemes.push({ scheme: (scheme[1] ?? '').toLowerCase(), fields: new Map() });
    const rest = part.slice(scheme?.[0].length ?? 0);
    // Some cameras part quoted fields with spaces or semicolons alone.
    const fields = /"[\s;]+[\w-]+="/.test(rest)
      ? splitOutsideQuotes(rest, ';').flatMap((field) => splitOutsideQuotes(field, ' '))
      : [rest];
    for (const [name, value] of fields.map(splitParameter)) {
      schemes.at(-1)?.fields.set(name, unquote(value));
    }
  }
  return schemes;
}

function toChallenge(scheme: string, fields: Fields): RtspChallenge | undefined {
  const realm = fields.get('realm') ?? '';
  if (scheme === 'basic') return { scheme, realm };
  const nonce = fields.get('nonce');
  if (scheme !== 'digest' || nonce === undefined) return undefined;
  const qop = splitOutsideQuotes(fields.get('qop')?.toLowerCase() ?? '', ',');
  return withoutUndefined<DigestChallenge>({
    scheme,
    realm,
    nonce,
    opaque: fields.get('opaque'),
    algorithm: fields.get('algorithm') === '' ? undefined : fields.get('algorithm'),
    qop: qop.length > 0 ? qop : undefined,
    stale: fields.get('stale')?.toLowerCase() === 'true' || undefined,
  });
}

/** Reads the Basic and Digest challenges of a response's WWW-Authenticate headers. */
export function parseChallenges(values: readonly string[]): RtspChallenge[] {
  return values
    .flatMap(parseSchemes)
    .flatMap(({ scheme, fields }) => toChallenge(scheme, fields) ?? []);
}

function serializeFields(
  header: string,
  fields: Record<string, string | undefined>,
  bare: readonly string[],
): string {
  const parts = Object.entries(fields).flatMap(([name, value]) => {
    if (value === undefined) return [];
    if (bare.includes(name)) return `${name}=${checkText(header, name, value, /^[\w-]+$/)}`;
    if (hasControlCharacter(value)) throw invalidHeader(header, `${name} has a control character`);
    return `${name}=${enquote(value)}`;
  });
  return parts.join(', ');
}

/** Writes the value of one WWW-Authenticate header. */
export function serializeChallenge(challenge: RtspChallenge): string {
  const { realm } = challenge;
  if (challenge.scheme === 'basic') {
    return `Basic ${serializeFields('WWW-Authenticate', { realm }, [])}`;
  }
  const { nonce, opaque, algorithm } = challenge;
  const stale = challenge.stale ? 'true' : undefined;
  const fields = { realm, nonce, opaque, stale, algorithm, qop: challenge.qop?.join(',') };
  return `Digest ${serializeFields('WWW-Authenticate', fields, BARE_IN_CHALLENGE)}`;
}

/** Reads an Authorization header. */
export function parseAuthorization(text: string): RtspAuthorization | undefined {
  const basic = /^basic\s+([\w+/=-]+)$/i.exec(text.trim())?.[1];
  if (basic !== undefined) {
    const [username = '', ...rest] = Buffer.from(basic, 'base64').toString().split(':');
    return rest.length > 0 ? { scheme: 'basic', username, password: rest.join(':') } : undefined;
  }
  const [first] = parseSchemes(text);
  if (first?.scheme !== 'digest') return undefined;
  const required = ['username', 'realm', 'nonce', 'uri', 'response'];
  if (!required.every((name) => first.fields.has(name))) return undefined;
  const known = [...required, 'algorithm', 'opaque', 'qop', 'nc', 'cnonce'];
  const fields = [...first.fields].filter(([name]) => known.includes(name));
  return { scheme: 'digest', ...Object.fromEntries(fields) } as DigestAuthorization;
}

/** Writes an Authorization header. Basic is encoded as UTF-8. */
export function serializeAuthorization(authorization: RtspAuthorization): string {
  const { username } = authorization;
  if (authorization.scheme === 'basic') {
    if (username.includes(':')) {
      throw invalidHeader('Authorization', 'a Basic user name cannot have a colon');
    }
    return `Basic ${Buffer.from(`${username}:${authorization.password}`).toString('base64')}`;
  }
  const { realm, nonce, uri, response, algorithm, opaque, qop, nc, cnonce } = authorization;
  const fields = { username, realm, nonce, uri, response, algorithm, opaque, qop, nc, cnonce };
  return `Digest ${serializeFields('Authorization', fields, BARE_IN_AUTHORIZATION)}`;
}
