import type { Job, Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { MillraceError, systemCode, toMillraceError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import type { Payload } from './payload.js';

/** Apart, so that endless jobs never take the places of finite ones. */
export const QUEUE_NAMES = ['batch', 'cameras'] as const;
/** BullMQ refuses an id that is a number. */
export const ID_PREFIX = 'job-';
const REPLY_MS = 5000;

export type StoredJob = Job<Payload>;

/** Where jobs are kept. */
export interface RedisOptions {
  /** A `redis://` or `rediss://` URL. */
  readonly redis: string;
  /** Starts every key, so that several installations can share a Redis. Default: `millrace`. */
  readonly prefix?: string | undefined;
}

export function checkRedisOptions({ redis, prefix = 'millrace' }: RedisOptions): void {
  // The value is left out of the message: it may hold a password.
  if (!URL.canParse(redis) || !/^rediss?:\/\//.test(redis))
    throw invalidOption('redis', 'a redis:// or rediss:// URL', {});
  if (!/^[\w.-]+$/.test(prefix))
    throw invalidOption('prefix', 'letters, digits, dots and hyphens', prefix);
}

/** ioredis throws for a `%` in the login that starts no escape. That one is the password's own. */
function withPercentsEscaped(redis: string): string {
  const url = new URL(redis);
  for (const part of ['username', 'password'] as const) {
    url[part] = url[part].replace(/(?:%[\da-f]{2})+|%/gi, (run) => {
      try {
        return encodeURIComponent(decodeURIComponent(run));
      } catch {
        return run.replace(/%(?![0-7][\da-f])/gi, '%25');
      }
    });
  }
  return url.href;
}

/** One connection, and the queues on it. It connects again by itself. */
export class Store {
  readonly bullmq: typeof import('bullmq');
  readonly shared: { readonly connection: Redis; readonly prefix: string };
  readonly queues: Record<(typeof QUEUE_NAMES)[number], Queue<Payload>>;
  readonly #host: string;
  #trouble = 'no answer';

  private constructor(
    bullmq: Store['bullmq'],
    connection: Redis,
    { redis, prefix = 'millrace' }: RedisOptions,
  ) {
    [this.bullmq, this.shared, this.#host] = [bullmq, { connection, prefix }, new URL(redis).host];
    const note = (error: Error): void => void (this.#trouble = systemCode(error) ?? error.message);
    connection.on('error', note).on('ready', () => (this.#trouble = 'no answer'));
    const open = (name: string): Queue<Payload> =>
      new bullmq.Queue<Payload>(name, this.shared).on('error', note);
    this.queues = { batch: open('batch'), cameras: open('cameras') };
  }

  static async open(options: RedisOptions): Promise<Store> {
    const [bullmq, { Redis }] = await Promise.all([import('bullmq'), import('ioredis')]).catch(
      (cause: unknown) => {
        throw new MillraceError(
          'PACKAGE_MISSING',
          'Jobs need two more packages. Run: npm install bullmq ioredis',
          { cause },
        );
      },
    );
    const connection = new Redis(withPercentsEscaped(options.redis), {
      maxRetriesPerRequest: null,
      retryStrategy: () => 500,
      disconnectTimeout: 100,
    });
    return new Store(bullmq, connection, options);
  }

  /** Commands wait for a Redis that is down for ever, unless they go through here. */
  answered<T>(command: Promise<T>, timeoutMs = REPLY_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const fail = (reason: string): void =>
        reject(new MillraceError('REDIS_FAILED', `Cannot use Redis at ${this.#host} (${reason}).`));
      const timer = setTimeout(() => fail(this.#trouble), timeoutMs);
      command
        .then(resolve, (thrown: unknown) => fail(toMillraceError(thrown).message))
        .finally(() => clearTimeout(timer))
        .catch(reject);
    });
  }

  async close(): Promise<void> {
    const closed = Promise.all(Object.values(this.queues).map((queue) => queue.close()));
    await this.answered(closed, 500).catch(() => undefined);
    this.shared.connection.disconnect();
  }
}
