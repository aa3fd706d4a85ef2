import type { Warn } from '../core/errors.js';
import type { Pipeline } from '../core/graph/pipeline.js';
import { withVariables } from '../pipelines/environment.js';
import { HlsPipeline } from '../pipelines/hls-pipeline.js';
import { isPath } from '../pipelines/open-source.js';
import type { Lease } from './lease.js';
import { leasedConversion } from './leased-conversion.js';
import { clearRecordings, leasedRecording } from './leased-recording.js';
import { LeasedStorage } from './leased-storage.js';
import { Mark } from './mark.js';
import { isEndless, outputOf, type JobSpec } from './payload.js';

/** What an attempt gives to the work of a job. */
export interface JobRun {
  /** The same at each attempt, and another once the job is added again. */
  readonly identity: string;
  readonly lease: Lease;
  readonly warn: Warn;
  /** Makes the pipeline, unless the attempt is over by now, and runs it. */
  readonly run: (create: () => Pipeline) => Promise<void>;
}

/** A finite job starts afresh, in place of what it has written before. An endless one goes on. */
export async function runPipeline(stored: JobSpec, job: JobRun): Promise<void> {
  const { identity, lease, warn, run } = job;
  const source = withVariables(stored.source, process.env);
  const password = stored.password && withVariables(stored.password, process.env);
  const spec = { ...stored, source, password };
  const isRepeatable = isPath(source);
  const mark = await Mark.of(stored, isRepeatable ? source : undefined, identity);
  if (spec.command === 'convert') return leasedConversion(spec, mark, job);
  const goesOn = isEndless(spec) && !('path' in spec && spec.path);
  const fresh = goesOn ? undefined : { mark, isRepeatable, lease, warn };
  if (spec.command === 'hls') {
    const storage = new LeasedStorage(outputOf(spec), lease, fresh);
    return run(() => new HlsPipeline({ ...spec, directory: undefined, storage }));
  }
  if (fresh) await clearRecordings(spec, fresh);
  return run(() => leasedRecording(spec, lease, fresh?.mark));
}
