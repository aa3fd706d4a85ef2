import { createHash } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import type { RecorderOptions, RecordingGuard } from '../storage/recordings/options.js';
import { isRecordingName } from '../storage/recordings/names.js';
import { NEVER_PAUSED, RecordPipeline } from '../pipelines/record-pipeline.js';
import type { RecordPipelineOptions } from '../pipelines/record-pipeline.js';
import type { Lease } from './lease.js';
import { clearLeftovers, type FreshStart } from './leftovers.js';
import type { Mark } from './mark.js';

/** True for a name that the recorder gives. A copy under any other is the user's, mark or no mark. */
function isGivenName(name: string, path: string | undefined): boolean {
  if (path === undefined) return isRecordingName(name);
  const extension = extname(path);
  const stem = basename(name, extension).replace(/-\d+$/, '');
  return (
    name === basename(path) || (extname(name) === extension && stem + extension === basename(path))
  );
}

/** Clears the output of what earlier attempts have recorded. */
export async function clearRecordings(
  { path, directory = dirname(path ?? '') }: RecorderOptions,
  fresh: FreshStart,
): Promise<void> {
  const leftovers: string[] = [];
  // A folder that cannot be read is left for the recorder to report.
  for (const name of await readdir(directory).catch(() => []))
    if (isGivenName(name, path) && (await fresh.mark.isIn(join(directory, name))))
      leftovers.push(name);
  await clearLeftovers(directory, leftovers, fresh);
}

/** A pipeline whose recorder takes a fragment only while the lease holds, and marks its files. */
export function leasedRecording(
  options: RecordPipelineOptions,
  lease: Lease,
  mark: Mark | undefined,
): RecordPipeline {
  // Only a single file can be replaced. In a folder, the drafts may be another camera's.
  const { path } = options;
  const guard: RecordingGuard = {
    check: () => lease.check(),
    draftTag: path ? createHash('sha256').update(basename(path)).digest('hex').slice(0, 16) : '',
    markInit: (init) => mark?.putIn(init) ?? init,
  };
  return new RecordPipeline({ ...options, ...NEVER_PAUSED, guard });
}
