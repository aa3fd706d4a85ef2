import { createSecureContext } from 'node:tls';
import { MillraceError, toMillraceError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import { parseRedisUrl, type RedisAddress } from './redis-url.js';

const PREFIX = /^(?:[\w.-]+|[\w.-]*\{[\w.-]+\}[\w.-]*)$/;

/** TLS settings for Redis. Certificates and keys are PEM text. */
export interface RedisTlsOptions {
  /** The authorities to trust, in place of Node's. */
  readonly ca?: string | Buffer | undefined;
  /** A client certificate, for a Redis that asks for one. */
  readonly cert?: string | Buffer | undefined;
  /** The private key of `cert`. */
  readonly key?: string | Buffer | undefined;
  /** The name to send (SNI), and to expect in each certificate. Default: the host's name. */
  readonly servername?: string | undefined;
}

/** Where jobs are kept. */
export interface RedisOptions {
  /**
   * `redis://HOST`, `redis+sentinel://HOST,HOST/NAME` or `redis+cluster://HOST,HOST`. With `rediss`
   * in place of `redis`, each uses TLS.
   */
  readonly redis: string;
  /**
   * Starts every key, so that several installations can share a Redis. On a cluster it is put in
   * braces, unless it has some. Default: `millrace`.
   */
  readonly prefix?: string | undefined;
  /** Settings for a `rediss` URL. */
  readonly redisTls?: RedisTlsOptions | undefined;
}

/** `RedisOptions`, checked and filled in. */
export interface RedisSettings {
  readonly address: RedisAddress;
  readonly prefix: string;
  readonly tls: RedisTlsOptions;
}

function checkTls(address: RedisAddress, options: RedisTlsOptions): RedisTlsOptions {
  const { ca, cert, key, servername } = options;
  if ((ca ?? cert ?? key ?? servername) === undefined) return {};
  const invalid = (problem: string): MillraceError =>
    new MillraceError('INVALID_OPTION', `The TLS settings for Redis ${problem}.`);
  if (!address.isTls) throw invalid('need a URL that starts with rediss');
  if (!cert !== !key) throw invalid('need both a client certificate and its key, or neither');
  try {
    // ioredis would give up for good at the first connection.
    createSecureContext({ ca, cert, key });
  } catch (thrown) {
    throw invalid(`cannot be used (${toMillraceError(thrown).message})`);
  }
  return { ca, cert, key, servername };
}

export function redisSettings(options: RedisOptions): RedisSettings {
  const { redis, prefix = 'millrace', redisTls = {} } = options;
  const address = parseRedisUrl(redis);
  if (!PREFIX.test(prefix))
    throw invalidOption(
      'prefix',
      'letters, digits, dots and hyphens, and one {tag} at most',
      prefix,
    );
  // BullMQ's scripts touch many keys at once, which a cluster allows only under one hash tag.
  const needsTag = address.kind === 'cluster' && !prefix.includes('{');
  return { address, prefix: needsTag ? `{${prefix}}` : prefix, tls: checkTls(address, redisTls) };
}
