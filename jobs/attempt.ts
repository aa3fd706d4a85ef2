import type { Queue } from 'bullmq';
import { systemClock } from '../core/clock.js';
import { MillraceError, reportedElsewhere, type Warning } from '../core/errors.js';
import type { Pipeline } from '../core/graph/pipeline.js';
import { runPipeline } from './job-pipeline.js';
import { Lease } from './lease.js';
import { specOf, type Payload, type Progress } from './payload.js';
import type { Store, StoredJob } from './store.js';

/** Where an attempt runs. */
export interface AttemptContext {
  readonly store: Store;
  readonly queue: Queue<Payload>;
  readonly lockMs: number;
  /** Aborts when the worker stops. */
  readonly stopping: AbortSignal;
  readonly warning: (warning: Warning) => void;
}

/**
 * Runs a job once, for as long as its lock holds. It rejects with `CANCELLED`, `LOCK_LOST`,
 * `ABORTED` when the worker stops, or the job's own failure.
 */
export async function runAttempt(
  job: StoredJob,
  token: string,
  context: AttemptContext,
): Promise<void> {
  const { store, queue, lockMs, stopping } = context;
  const state: { pipeline?: Pipeline; isCancelled?: boolean } = {};
  let progress: Progress = { share: 0 };
  let reported: Progress | undefined;
  const lease = new Lease(systemClock, lockMs, async () => {
    if (!(await job.extendLock(token, lockMs))) return false;
    state.isCancelled = (await queue.getJob(job.id ?? ''))?.data.isCancelled ?? false;
    if (state.isCancelled) state.pipeline?.stop().catch(reportedElsewhere);
    if (progress !== reported) await job.updateProgress((reported = progress));
    return true;
  });
  // Destroyed, not stopped: a playlist that another worker will continue must not be ended.
  const halt = ({ target }: Event): void =>
    void state.pipeline?.destroy((target as AbortSignal).reason as Error);
  const checkCancelled = (): void => {
    if (state.isCancelled) throw new MillraceError('CANCELLED', 'The job was cancelled.');
  };
  const checkGoingOn = (): void => {
    lease.check();
    stopping.throwIfAborted();
    checkCancelled();
  };
  const run = async (create: () => Pipeline): Promise<void> => {
    checkGoingOn();
    const pipeline = (state.pipeline = create());
    for (const signal of [lease.lost, stopping]) signal.addEventListener('abort', halt);
    pipeline
      .on('warning', context.warning)
      .on('progress', (share: number) => (progress = { share }));
    const { timeoutMs } = job.data;
    if (timeoutMs) {
      pipeline.after(timeoutMs, () => {
        throw new MillraceError(
          'TIMEOUT',
          `The job took longer than its timeoutMs (${timeoutMs}).`,
        );
      });
    }
    await pipeline.run().catch((thrown: unknown) => {
      checkCancelled();
      lease.check();
      throw thrown;
    });
  };
  try {
    const spec = specOf(job.data);
    await store.answered(lease.renew(), lockMs).catch(reportedElsewhere);
    if (progress !== reported) throw new MillraceError('LOCK_LOST', 'Redis did not answer.');
    checkGoingOn();
    await runPipeline(spec, {
      identity: `${job.id ?? ''} ${job.timestamp}`,
      lease,
      warn: (code, message) => context.warning({ code, message, path: 'JobWorker', count: 1 }),
      run,
    });
    if (spec.command !== 'convert') checkCancelled();
  } finally {
    stopping.removeEventListener('abort', halt);
    lease.release();
  }
}
