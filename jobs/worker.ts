import { setMaxListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import type { Worker } from 'bullmq';
import { backoffDelayMs } from '../core/backoff.js';
import { systemClock } from '../core/clock.js';
import { bestEffort, MillraceError, reportedElsewhere, toMillraceError } from '../core/errors.js';
import type { Warning } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import { durationOption, integerOption } from '../core/options.js';
import type { Runnable } from '../core/supervisor-options.js';
import { WarningLog } from '../core/warning-log.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { withoutValues } from '../pipelines/environment.js';
import { runAttempt } from './attempt.js';
import { watchForOutages } from './outage-watch.js';
import type { Payload } from './payload.js';
import { isConnectionFault, reasonOf } from './redis-faults.js';
import { redisSettings, type RedisOptions, type RedisSettings } from './redis-options.js';
import { ID_PREFIX, QUEUE_NAMES, Store, type QueueName, type StoredJob } from './store.js';

const BACKOFF = { initialMs: 2000, maxMs: 60_000 };
const CLOSE_MS = 2000;
/** A silent connection is given up after this share of `lockMs`, in time to renew the leases. */
const SILENCE_SHARE = 0.3;
const MIN_SILENCE_MS = 1000;
const MAX_SILENCE_MS = 10_000;
/** A job goes from worker to worker in search of its variables, and fails once in this many starts. */
const STARTS_PER_SEARCH = 10;
/** The head start that the other workers get on such a job. */
const PASS_MS = 100;
/** Errors that a retry would only repeat. */
const FINAL = new Set([
  ...['CANCELLED', 'JOB_VERSION', 'INVALID_OPTION', 'INVALID_URL'],
  ...[
    'INPUT_NOT_READABLE',
    'INPUT_UNRECOGNIZED',
    'MP4_MALFORMED',
    'FRAME_MALFORMED',
    'LIMIT_EXCEEDED',
    'NO_USABLE_TRACK',
  ],
  ...['OUTPUT_EXISTS', 'PLAYLIST_CONFLICT', 'UNAUTHORIZED', 'FORBIDDEN', 'CERTIFICATE_REFUSED'],
]);

/** Options of `JobWorker`. */
export interface JobWorkerOptions extends RedisOptions {
  /** How many cameras it takes. Default: 100. */
  readonly capacity?: number | undefined;
  /** How many finite jobs it runs at once. Default: 1. */
  readonly concurrency?: number | undefined;
  /** How long its jobs stay its own after it has died. Default: 10,000. */
  readonly lockMs?: number | undefined;
  /** Stops it when it aborts. */
  readonly signal?: AbortSignal | undefined;
}

/** Events of `JobWorker`. */
export interface JobWorkerEvents {
  /** It has reached Redis, and takes jobs. */
  ready: [];
  /** Redis takes writes again, after an outage that a `REDIS_FAILED` warning told of. */
  recovered: [];
  'job-started': [id: string];
  /** With no error, the job is complete. */
  'job-ended': [id: string, error: MillraceError | undefined];
  warning: [warning: Warning];
}

/** Runs jobs from a `JobQueue`, beside any number of other workers. */
export class JobWorker extends TypedEmitter<JobWorkerEvents> implements Runnable, AsyncDisposable {
  readonly #redis: RedisSettings;
  readonly #signal: AbortSignal | undefined;
  readonly #places: Record<QueueName, number>;
  readonly #lockMs: number;
  readonly #silenceMs: number;
  readonly #stopping = new AbortController();
  readonly #attempts = new Set<Promise<unknown>>();
  /** What a stopping worker has to hand back. */
  readonly #unfinished: (() => Promise<void>)[] = [];
  #warnings = new WarningLog();
  #running: Promise<void> | undefined;

  constructor(options: JobWorkerOptions) {
    warnOfUnknownOptions('JobWorkerOptions', options, true);
    super();
    this.#redis = redisSettings(options);
    this.#signal = options.signal;
    const { capacity = 100, concurrency = 1, lockMs = 10_000 } = options;
    this.#places = {
      cameras: integerOption('capacity', capacity, 0),
      batch: integerOption('concurrency', concurrency, 0),
    };
    this.#lockMs = durationOption('lockMs', lockMs, 1000);
    this.#silenceMs = Math.min(Math.max(SILENCE_SHARE * lockMs, MIN_SILENCE_MS), MAX_SILENCE_MS);
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Resolves once it has been stopped. It outlasts a Redis that is down. */
  run(): Promise<void> {
    return (this.#running ??= this.#run());
  }

  /** Hands its jobs back, so that other workers take them at once. */
  async stop(): Promise<void> {
    this.#abort();
    await this.#running?.catch(reportedElsewhere);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  readonly #abort = (): void =>
    this.#stopping.abort(
      new MillraceError('ABORTED', 'The worker has stopped, and handed the job back.'),
    );

  async #run(): Promise<void> {
    const signal = this.#signal;
    const stopping = this.#stopping.signal;
    const store = await Store.open(this.#redis, this.#silenceMs);
    if (signal?.aborted) this.#abort();
    signal?.addEventListener('abort', this.#abort);
    store.shared.connection.once('ready', () => this.emit('ready'));
    const stopWatching = watchForOutages(systemClock, store, this.#silenceMs / 2, {
      failed: this.#warn,
      recovered: this.#recover,
    });
    const workers = QUEUE_NAMES.filter((name) => this.#places[name] > 0).map((name) =>
      this.#open(store, name),
    );
    if (!stopping.aborted)
      await new Promise((resolve) => stopping.addEventListener('abort', resolve));
    signal?.removeEventListener('abort', this.#abort);
    stopWatching();
    for (const worker of workers) worker.pause(true).catch(bestEffort);
    while (this.#attempts.size > 0) await Promise.allSettled(this.#attempts);
    // A turn for BullMQ to record the last results. Its own gentle close would wait for Redis for ever.
    await new Promise(setImmediate);
    await store.answered(store.probe(), CLOSE_MS).catch(bestEffort);
    await store
      .answered(Promise.all(workers.map((worker) => worker.close(true))), CLOSE_MS)
      .catch(bestEffort);
    // Jobs are handed back only now, or this worker's pending fetch could take them again.
    const handedBack = Promise.allSettled(this.#unfinished.map((handBack) => handBack()));
    await store.answered(handedBack, CLOSE_MS).catch(bestEffort);
    await store.close();
  }

  #open(store: Store, name: QueueName): Worker<Payload> {
    const process = (job: StoredJob, token = ''): Promise<void> => {
      const attempt = this.#process(store, name, job, token).finally(() =>
        this.#attempts.delete(attempt),
      );
      this.#attempts.add(attempt);
      return attempt;
    };
    return new store.bullmq.Worker<Payload>(name, process, {
      ...store.shared,
      concurrency: this.#places[name],
      lockDuration: this.#lockMs,
      stalledInterval: Math.ceil(this.#lockMs / 4),
      // BullMQ would not stop a job whose lock it fails to renew, so each has a `Lease`.
      skipLockRenewal: true,
      // A camera's job survives any number of dead workers. A file may be what kills them.
      maxStalledCount: name === 'cameras' ? 2 ** 31 : 20,
      runRetryDelay: 1000,
      // In seconds. BullMQ replaces its waiting connection when that overstays this by a second.
      drainDelay: Math.min(this.#lockMs / 2000, 5),
      settings: { backoffStrategy: (attempt) => backoffDelayMs(BACKOFF, attempt) },
    }).on('error', (error) => {
      // The outage watch tells of those. BullMQ may notice one long after the outage has ended.
      if (!isConnectionFault(error))
        this.#warn(new MillraceError('REDIS_FAILED', `Redis: ${reasonOf(error)}.`));
    });
  }

  async #process(store: Store, name: QueueName, job: StoredJob, token: string): Promise<void> {
    const id = job.id?.slice(ID_PREFIX.length) ?? '';
    const template = JSON.stringify(job.data);
    const scrub = (message: string): string => withoutValues(message, template, process.env);
    this.emit('job-started', id);
    try {
      await runAttempt(job, token, {
        store,
        queue: store.queues[name],
        lockMs: this.#lockMs,
        stopping: this.#stopping.signal,
        warning: (it) => this.emit('warning', { ...it, message: `${id}: ${scrub(it.message)}` }),
      });
      this.emit('job-ended', id, undefined);
    } catch (thrown) {
      const { code, message } = toMillraceError(thrown);
      this.emit('job-ended', id, new MillraceError(code, scrub(message)));
      const isPassedOn = code === 'VARIABLE_MISSING' && job.attemptsStarted % STARTS_PER_SEARCH > 0;
      if (code === 'ABORTED' || code === 'LOCK_LOST' || isPassedOn) {
        // Without the lock this fails, and the check for stalled jobs does it.
        const handBack = async (): Promise<void> =>
          (await store.queues[name].getJob(ID_PREFIX + id))?.moveToDelayed(Date.now(), token);
        if (this.#stopping.signal.aborted) this.#unfinished.push(handBack);
        else await store.answered(handBack(), CLOSE_MS).catch(bestEffort);
        if (isPassedOn) await delay(PASS_MS);
        throw new store.bullmq.DelayedError();
      }
      throw new (FINAL.has(code) ? store.bullmq.UnrecoverableError : Error)(
        `${scrub(message)} [${code}]`,
      );
    }
  }

  readonly #warn = ({ code, message }: MillraceError): void => {
    const warning = this.#warnings.record(code, message, 'JobWorker', performance.now());
    if (warning) this.emit('warning', warning);
  };

  readonly #recover = (): void => {
    // The next outage is told at once, however soon it comes.
    this.#warnings = new WarningLog();
    this.emit('recovered');
  };
}
