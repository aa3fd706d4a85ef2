import type { Job, Queue } from 'bullmq';
import { bestEffort, MillraceError, reportedElsewhere } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import type { Payload } from './payload.js';
import { openRedisClient, type Ioredis, type RedisClient } from './redis-client.js';
import { reasonOf } from './redis-faults.js';
import type { RedisSettings } from './redis-options.js';

/** Separate queues, so that endless jobs never take the places of finite ones. */
export const QUEUE_NAMES = ['batch', 'cameras'] as const;
/** BullMQ refuses an id that is a number. */
export const ID_PREFIX = 'job-';
const REPLY_MS = 5000;
/** Short enough for a command to be repeated on a new connection within `REPLY_MS`. */
const SILENCE_MS = 2000;

export type QueueName = (typeof QUEUE_NAMES)[number];
export type StoredJob = Job<Payload>;

interface StoreEvents {
  /** The connection is lost, and another is being made. */
  disconnected: [error: MillraceError];
}

/**
 * One client, and the queues on it. It connects again by itself.
 *
 * A failover often leaves the old connections open, to a server that has become a replica or that
 * says nothing. A connection is replaced when it answers `READONLY`, or has owed a reply for 30% of
 * a worker's `lockMs`, always between 1 and 10 s. A worker checks twice in that time, with a write
 * that changes nothing. The new connection looks the name up again, or asks the sentinels or the
 * cluster.
 */
export class Store extends TypedEmitter<StoreEvents> {
  readonly bullmq: typeof import('bullmq');
  readonly shared: { readonly connection: RedisClient; readonly prefix: string };
  readonly queues: Record<QueueName, Queue<Payload>>;
  readonly #label: string;
  /** What has gone wrong since Redis last answered. */
  #trouble: unknown;

  private constructor(
    bullmq: Store['bullmq'],
    ioredis: Ioredis,
    settings: RedisSettings,
    silenceMs: number,
  ) {
    super();
    const note = (error: Error): void => void (this.#trouble = error);
    const connection = openRedisClient(ioredis, { ...settings, silenceMs, onReadOnly: note });
    connection.on('error', note).on('node error', note);
    connection.on('ready', () => (this.#trouble = undefined));
    connection.on('reconnecting', () => {
      this.emit('disconnected', this.failure((this.#trouble ??= 'the connection was closed')));
    });
    this.bullmq = bullmq;
    this.shared = { connection, prefix: settings.prefix };
    this.#label = settings.address.label;
    // With no write at the start, jobs can be listed from a replica.
    const options = { ...this.shared, skipMetasUpdate: true };
    const open = (name: string): Queue<Payload> =>
      new bullmq.Queue<Payload>(name, options).on('error', reportedElsewhere);
    this.queues = { batch: open('batch'), cameras: open('cameras') };
  }

  static async open(settings: RedisSettings, silenceMs = SILENCE_MS): Promise<Store> {
    const packages = Promise.all([import('bullmq'), import('ioredis')]);
    const [bullmq, ioredis] = await packages.catch((cause: unknown) => {
      const message =
        'Jobs need two more packages, which a bundler must keep external. Run: npm install bullmq ioredis';
      throw new MillraceError('PACKAGE_MISSING', message, { cause });
    });
    return new Store(bullmq, ioredis, settings, silenceMs);
  }

  /** The error to show for a cause. The cause is not attached: it may hold a command's arguments. */
  failure(cause: unknown = this.#trouble ?? 'no answer'): MillraceError {
    const message = `Cannot use Redis at ${this.#label} (${reasonOf(cause)}).`;
    return new MillraceError('REDIS_FAILED', message);
  }

  /** Limits the wait for a command, which would otherwise last as long as Redis is down. */
  answered<T>(command: Promise<T>, timeoutMs = REPLY_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(this.failure()), timeoutMs);
      command
        .then(resolve, (thrown: unknown) => reject(this.failure(thrown)))
        .finally(() => clearTimeout(timer))
        .catch(reject);
    });
  }

  /** A write that changes nothing. Unlike PING, only the primary that has the jobs accepts it. */
  async probe(): Promise<void> {
    await this.shared.connection.set(this.queues.cameras.toKey('probe'), '', 'XX');
    this.#trouble = undefined;
  }

  async close(): Promise<void> {
    const closed = Promise.all(Object.values(this.queues).map((queue) => queue.close()));
    await this.answered(closed, 500).catch(bestEffort);
    this.shared.connection.disconnect();
  }
}
