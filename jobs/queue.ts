import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import { durationOption, integerOption, invalidOption } from '../core/options.js';
import { quote } from '../core/redact.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { checkJobOptions } from './job-options.js';
import { isEndless, outputOf, toPayload, type JobSpec, type Progress } from './payload.js';
import { redisSettings, type RedisOptions, type RedisSettings } from './redis-options.js';
import { ID_PREFIX, Store, type StoredJob } from './store.js';

const KEPT = { age: 7 * 86_400 };
const JOB_OPTIONS = {
  backoff: { type: 'doubling' },
  removeOnComplete: KEPT,
  removeOnFail: KEPT,
  stackTraceLimit: 1,
};
const PAGE = 500;
const STATES = {
  active: 'running',
  waiting: 'waiting',
  delayed: 'waiting',
  completed: 'completed',
  failed: 'failed',
} as const;

/** Options of `JobQueue`. */
export type JobQueueOptions = RedisOptions;

/** Options of one job. */
export interface AddJobOptions {
  /** Default: made from the path of the output, so that no two jobs write to one place. */
  readonly id?: string | undefined;
  /** How often a finite job may fail. A dead worker does not count. Default: 3. */
  readonly attempts?: number | undefined;
  /** How long one attempt may take. Default: no limit. */
  readonly timeoutMs?: number | undefined;
}

/** What is known of a job. */
export interface JobStatus {
  readonly id: string;
  readonly spec: JobSpec;
  readonly state: 'waiting' | 'running' | 'completed' | 'failed' | 'cancelled';
  /** From 0 to 1. */
  readonly progress: number;
  /** How often it has been started. */
  readonly starts: number;
  /** Why it last failed. */
  readonly error: string | undefined;
}

function statusOf(job: StoredJob, state: JobStatus['state']): JobStatus {
  const isCancelled = job.data.isCancelled && state !== 'running' && state !== 'completed';
  return {
    id: job.id?.slice(ID_PREFIX.length) ?? '',
    spec: job.data.spec,
    state: isCancelled ? 'cancelled' : state,
    progress: state === 'completed' ? 1 : ((job.progress as Progress).share ?? 0),
    starts: job.attemptsStarted,
    error: state === 'completed' ? undefined : job.failedReason || undefined,
  };
}

/**
 * Adds, lists and cancels jobs, from any machine. It connects at its first use.
 *
 * @example
 * ```ts
 * import { JobQueue } from 'millrace/jobs';
 *
 * await using queue = new JobQueue({ redis: 'redis://127.0.0.1' });
 * const id = await queue.add({ command: 'convert', source: '/in/a.mkv', path: '/out/a.mp4' });
 * console.log((await queue.get(id))?.state);
 * ```
 */
export class JobQueue implements AsyncDisposable {
  readonly #redis: RedisSettings;
  #store: Promise<Store> | undefined;

  constructor(options: JobQueueOptions) {
    warnOfUnknownOptions('JobQueueOptions', options, true);
    this.#redis = redisSettings(options);
  }

  /** Resolves to the id. To add a job again does nothing, unless it has failed or been cancelled. */
  async add(
    spec: JobSpec,
    { id: given, attempts = 3, timeoutMs }: AddJobOptions = {},
  ): Promise<string> {
    if (timeoutMs !== undefined) durationOption('timeoutMs', timeoutMs);
    const payload = toPayload(spec, timeoutMs);
    checkJobOptions(spec);
    const id = given ?? createHash('sha256').update(outputOf(spec)).digest('hex').slice(0, 12);
    if (!/^[\w.-]{1,64}$/.test(id))
      throw invalidOption('id', 'up to 64 letters, digits, dots and hyphens', id);
    integerOption('attempts', attempts);
    const store = await this.#open();
    const known = await this.#find(id);
    if (known) {
      const { state } = known.status;
      const isOver =
        state === 'failed' ||
        state === 'cancelled' ||
        (state === 'completed' && given === undefined);
      if (isOver) await store.answered(known.job.remove());
      else if (isDeepStrictEqual(known.job.data, payload)) return id;
      else
        throw new MillraceError(
          'NAME_TAKEN',
          `Another job, ${quote(id)}, has that id or that output.`,
        );
    }
    const [queue, tries] = isEndless(spec)
      ? [store.queues.cameras, 2 ** 31]
      : [store.queues.batch, attempts];
    const options = { ...JOB_OPTIONS, jobId: ID_PREFIX + id, attempts: tries };
    await store.answered(queue.add(spec.command, payload, options));
    return id;
  }

  /** Undefined if there is no such job. Finished jobs are kept for seven days. */
  async get(id: string): Promise<JobStatus | undefined> {
    return (await this.#find(id))?.status;
  }

  async list(): Promise<JobStatus[]> {
    const store = await this.#open();
    const found = new Map<string | undefined, JobStatus>();
    for (const queue of Object.values(store.queues)) {
      for (const kind of ['delayed', 'waiting', 'active', 'failed', 'completed'] as const) {
        for (let start = 0, isFull = true; isFull; start += PAGE) {
          const jobs = await store.answered(queue.getJobs(kind, start, start + PAGE - 1, true));
          for (const job of jobs.filter(Boolean)) found.set(job.id, statusOf(job, STATES[kind]));
          isFull = jobs.length === PAGE;
        }
      }
    }
    return [...found.values()];
  }

  /** Its worker stops it within a fifth of its `lockMs`. A finished job stays as it is. */
  async cancel(id: string): Promise<void> {
    const found = await this.#find(id);
    if (!found) throw new MillraceError('NO_SUCH_JOB', `There is no job ${quote(id)}.`);
    if (!['waiting', 'running'].includes(found.status.state)) return;
    const store = await this.#open();
    await store.answered(found.job.updateData({ ...found.job.data, isCancelled: true }));
  }

  async close(): Promise<void> {
    await (await this.#store?.catch(reportedElsewhere))?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #open(): Promise<Store> {
    return (this.#store ??= Store.open(this.#redis));
  }

  async #find(id: string): Promise<{ job: StoredJob; status: JobStatus } | undefined> {
    const store = await this.#open();
    for (const queue of Object.values(store.queues)) {
      // The state is read first, so that the job's data is at least as new as its state.
      const state = await store.answered(queue.getJobState(ID_PREFIX + id));
      const job = await store.answered(queue.getJob(ID_PREFIX + id));
      const shown = Object.hasOwn(STATES, state) ? STATES[state as 'active'] : 'waiting';
      if (job) return { job, status: statusOf(job, shown) };
    }
    return undefined;
  }
}
