import { createHash, randomBytes } from 'node:crypto';
import { mkdir, open, readdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { bestEffort } from '../core/errors.js';
import { ConvertPipeline, type ConvertPipelineOptions } from '../pipelines/convert-pipeline.js';
import { refuseSameFile } from '../pipelines/same-file.js';
import { checkWritable, exists, moveIntoPlace, outputExists } from '../storage/files/draft-file.js';
import { outputError } from '../storage/files/file-error.js';
import type { JobRun } from './job-pipeline.js';
import type { Lease } from './lease.js';
import type { Mark } from './mark.js';

/** Runs a `convert` job. Its output stays in a hidden folder until it is whole and marked. */
export async function leasedConversion(
  options: ConvertPipelineOptions,
  mark: Mark,
  { lease, run }: JobRun,
): Promise<void> {
  const { source, path, overwrite = false } = options;
  const failOutput = (thrown: unknown): never => {
    throw outputError(thrown, path);
  };
  refuseSameFile(source, path);
  const folder = await makeHiddenFolder(path, lease).catch(failOutput);
  const staged = join(folder, basename(path));
  try {
    // An earlier attempt came to its end, and Redis did not hear of it.
    if (await mark.isIn(path)) return;
    if (!overwrite && (await exists(path))) throw outputExists(path);
    await run(() => new ConvertPipeline({ ...options, path: staged }));
    await append(staged, mark.bytes).catch(failOutput);
    lease.check();
    if (!(await moveIntoPlace(staged, path, overwrite).catch(failOutput))) throw outputExists(path);
  } finally {
    await removeFolder(folder);
  }
}

/** Deletes the folders of earlier attempts, so that a frozen one has nothing to publish. */
async function makeHiddenFolder(output: string, lease: Lease): Promise<string> {
  const parent = dirname(output);
  const tag = createHash('sha256').update(basename(output)).digest('hex').slice(0, 12);
  const prefix = `.millrace-job-${tag}-`;
  await checkWritable(parent, output);
  for (const old of (await readdir(parent)).filter((it) => it.startsWith(prefix))) {
    lease.check();
    await removeFolder(join(parent, old));
  }
  const folder = join(parent, prefix + randomBytes(6).toString('hex'));
  await mkdir(folder);
  return folder;
}

async function append(path: string, bytes: Buffer): Promise<void> {
  const file = await open(path, 'r+');
  try {
    await file.write(bytes, 0, bytes.length, (await file.stat()).size);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** NFS keeps a folder in which a frozen worker has a file open. That is no reason to fail. */
function removeFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true }).catch(bestEffort);
}
