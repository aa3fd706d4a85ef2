import { MillraceError } from '../core/errors.js';

const FORM = /^redis(s?)\+(sentinel|cluster):\/\/(?:([^/?#]*)@)?([^/?#@]+)([^?#@]*)(?:\?([^#]*))?$/;
const HOST = /^(?:\[([\da-f:.]+)]|([\w.-]+))(?::(\d{1,5}))?$/i;
const SENTINEL_PATH = /^\/([^/]+)(?:\/(\d*))?$/;
const DATA_PORT = 6379;
const SENTINEL_PORT = 26_379;
const EXAMPLES = {
  server: 'redis://HOST:PORT, redis+sentinel://HOST,HOST/NAME or redis+cluster://HOST,HOST',
  sentinel:
    'redis+sentinel://HOST,HOST/NAME/DB, with no query but sentinelUsername and sentinelPassword',
  cluster: 'redis+cluster://HOST,HOST, with no database and no query',
};

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

interface Login {
  readonly username: string;
  readonly password: string;
}

/** What a Redis URL says. */
export type RedisAddress = {
  readonly endpoints: readonly [Endpoint, ...Endpoint[]];
  /** The hosts as they were written, with no login. Fit for a message. */
  readonly label: string;
  readonly isTls: boolean;
} & (
  | { readonly kind: 'server'; readonly url: string }
  | { readonly kind: 'cluster'; readonly login: Login }
  | {
      readonly kind: 'sentinel';
      readonly login: Login;
      readonly sentinelLogin: Login;
      readonly name: string;
      readonly db: number;
    }
);

/** The URL is left out of the message: it may hold a password. */
function invalidUrl(kind: RedisAddress['kind']): MillraceError {
  return new MillraceError(
    'INVALID_OPTION',
    `Option "redis" must be a URL such as ${EXAMPLES[kind]}. ` +
      'Write rediss for TLS, and escape any /, ? or # in a password.',
  );
}

/** A `%` that starts no escape is the password's own. */
function decode(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => {
    try {
      return decodeURIComponent(run);
    } catch {
      return run.replace(/%[0-7][\da-f]/gi, decodeURIComponent);
    }
  });
}

/** The decoded text on each side of the first separator. */
function decodePair(text: string, separator: string): [string, string] {
  const [first = '', ...rest] = text.split(separator);
  return [decode(first), decode(rest.join(separator))];
}

/** ioredis reads the URL of one server itself, with any options of its own in the query. */
function parseServerUrl(text: string): RedisAddress {
  if (!/^rediss?:\/\//.test(text) || !URL.canParse(text)) throw invalidUrl('server');
  const url = new URL(text);
  // ioredis throws for a stray `%`.
  url.username = encodeURIComponent(decode(url.username));
  url.password = encodeURIComponent(decode(url.password));
  return {
    kind: 'server',
    url: url.href,
    endpoints: [{ host: url.hostname.replace(/^\[|]$/g, ''), port: Number(url.port || DATA_PORT) }],
    label: url.host,
    isTls: url.protocol === 'rediss:',
  };
}

function parseEndpoint(text: string, kind: 'sentinel' | 'cluster'): Endpoint {
  const [, ipv6, name, digits] = HOST.exec(text) ?? [];
  const host = ipv6 ?? name;
  const port = Number(digits ?? (kind === 'sentinel' ? SENTINEL_PORT : DATA_PORT));
  if (host === undefined || port < 1 || port > 0xffff) throw invalidUrl(kind);
  return { host, port };
}

/** Reads `redis://`, `redis+sentinel://` and `redis+cluster://`, and each with `rediss` for TLS. */
export function parseRedisUrl(text: string): RedisAddress {
  const match = FORM.exec(text);
  if (!match) return parseServerUrl(text);
  const [, secure, scheme, userInfo = '', label = '', path = '', query = ''] = match;
  const kind = scheme === 'sentinel' ? 'sentinel' : 'cluster';
  const [first = '', ...others] = label.split(',');
  const [username, password] = decodePair(userInfo, ':');
  const shared = {
    endpoints: [parseEndpoint(first, kind), ...others.map((it) => parseEndpoint(it, kind))],
    label,
    isTls: secure === 's',
    login: { username, password },
  } as const;
  if (kind === 'cluster') {
    if (query || !['', '/', '/0'].includes(path)) throw invalidUrl(kind);
    return { ...shared, kind };
  }
  const [, name, db = ''] = SENTINEL_PATH.exec(path) ?? [];
  const settings = query ? query.split('&').map((it) => decodePair(it, '=')) : [];
  const { sentinelUsername = '', sentinelPassword = '', ...unknown } = Object.fromEntries(settings);
  if (name === undefined || Object.keys(unknown).length > 0) throw invalidUrl(kind);
  const sentinelLogin = { username: sentinelUsername, password: sentinelPassword };
  return { ...shared, kind, sentinelLogin, name: decode(name), db: Number(db) };
}
