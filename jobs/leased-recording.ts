import { readdir } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import type { Bin } from '../core/bin.js';
import type { Mp4Chunk } from '../core/chunks.js';
import type { Mp4Format } from '../core/format.js';
import { runStep, type Done } from '../core/step.js';
import type { Recorder } from '../elements/recording/recorder.js';
import type { RecorderOptions } from '../elements/recording/options.js';
import { RecordPipeline, type RecordPipelineOptions } from '../pipelines/record-pipeline.js';
import type { Lease } from './lease.js';
import { clearLeftovers, type FreshStart } from './leftovers.js';
import type { Mark } from './mark.js';

const DATED_NAME = /^\d{4}-[\dT.-]+Z(?:-\d+)?\.mp4$/;

/** True for a name that the recorder gives. A copy under any other is the user's, mark or no mark. */
function isGivenName(name: string, path: string | undefined): boolean {
  if (path === undefined) return DATED_NAME.test(name);
  const extension = extname(path);
  const stem = basename(name, extension).replace(/-\d+$/, '');
  return (
    name === basename(path) || (extname(name) === extension && stem + extension === basename(path))
  );
}

/** Clears the output of what earlier attempts have recorded. */
export async function clearRecordings(
  { path, directory = dirname(path ?? '') }: RecorderOptions,
  lease: Lease,
  fresh: FreshStart,
): Promise<void> {
  const leftovers: string[] = [];
  // What is wrong with the folder is for the recorder to tell.
  for (const name of await readdir(directory).catch(() => []))
    if (isGivenName(name, path) && (await fresh.mark.isIn(join(directory, name))))
      leftovers.push(name);
  await clearLeftovers(directory, leftovers, lease, fresh);
}

/** A pipeline whose recorder takes a fragment only while the lease holds, and marks its files. */
export function leasedRecording(
  options: RecordPipelineOptions,
  lease: Lease,
  mark: Mark | undefined,
): RecordPipeline {
  const pipeline = new RecordPipeline(options);
  const recorder = (pipeline.children.get('sink') as Bin).children.get('sink') as Recorder;
  const write = recorder._write.bind(recorder);
  const formats = new WeakMap<Mp4Format, Mp4Format>();
  // Here a fragment's turn has come, however long it has waited in the recorder's queue.
  recorder._write = (chunk: Mp4Chunk, encoding: string, done: Done): void => {
    const { format: plain } = chunk;
    const format = formats.get(plain) ?? { ...plain, init: mark?.putIn(plain.init) ?? plain.init };
    formats.set(plain, format);
    runStep(
      () => lease.check(),
      (lost) => (lost ? done(lost) : write(Object.assign(chunk, { format }), encoding, done)),
    );
  };
  return pipeline;
}
