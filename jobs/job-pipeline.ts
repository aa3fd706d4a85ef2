import type { Warn } from '../core/errors.js';
import type { Pipeline } from '../core/graph/pipeline.js';
import { exists, outputExists } from '../storage/files/draft-file.js';
import { ConvertPipeline, type ConvertPipelineOptions } from '../pipelines/convert-pipeline.js';
import { withVariables } from '../pipelines/environment.js';
import { HlsPipeline } from '../pipelines/hls-pipeline.js';
import { isPath } from '../pipelines/open-source.js';
import { refuseSameFile } from '../pipelines/same-file.js';
import type { Lease } from './lease.js';
import { clearRecordings, leasedRecording } from './leased-recording.js';
import { LeasedStorage } from './leased-storage.js';
import { Mark } from './mark.js';
import { isEndless, outputOf, type JobSpec } from './payload.js';
import { StagedFile } from './staged-file.js';

/** What an attempt gives to the work of a job. */
export interface JobRun {
  /** The same at each attempt, and another once the job is added again. */
  readonly identity: string;
  readonly lease: Lease;
  readonly warn: Warn;
  /** Makes the pipeline, unless the attempt is over by now, and runs it. */
  readonly run: (create: () => Pipeline) => Promise<void>;
}

async function convert(
  options: ConvertPipelineOptions,
  mark: Mark,
  { lease, run }: JobRun,
): Promise<void> {
  const { source, path, overwrite = false } = options;
  refuseSameFile(source, path);
  const staged = await StagedFile.create(path, lease);
  try {
    // An earlier attempt came to its end, and Redis did not hear of it.
    if (await mark.isIn(path)) return;
    if (!overwrite && (await exists(path))) throw outputExists(path);
    await run(() => new ConvertPipeline({ ...options, path: staged.path }));
    await staged.publish(mark, lease, overwrite);
  } finally {
    await staged.close();
  }
}

/** A finite job starts afresh, in place of what it has written before. An endless one goes on. */
export async function runPipeline(stored: JobSpec, job: JobRun): Promise<void> {
  const { identity, lease, warn, run } = job;
  const source = withVariables(stored.source, process.env);
  const password = stored.password && withVariables(stored.password, process.env);
  const spec = { ...stored, source, password };
  const isRepeatable = isPath(source);
  const mark = await Mark.of(stored, isRepeatable ? source : undefined, identity);
  if (spec.command === 'convert') return convert(spec, mark, job);
  const fresh =
    isEndless(spec) && !('path' in spec && spec.path) ? undefined : { mark, isRepeatable, warn };
  if (spec.command === 'hls') {
    const storage = new LeasedStorage(outputOf(spec), lease, fresh);
    return run(() => new HlsPipeline({ ...spec, directory: undefined, storage }));
  }
  if (fresh) await clearRecordings(spec, lease, fresh);
  return run(() => leasedRecording(spec, lease, fresh?.mark));
}
