import { dirname } from 'node:path';
import type { Command } from 'commander';
import { MillraceError } from '../../core/errors.js';
import { integerOption, MAX_TIMER_MS } from '../../core/options.js';
import { DraftFile, exists, outputExists } from '../../storage/files/draft-file.js';
import { outputError } from '../../storage/files/file-error.js';
import { count, withHome } from '../flag-values.js';
import { logNote, logWarning } from '../log.js';
import { addFlags } from '../setting-flags.js';
import { CONNECTION_SETTINGS } from '../../gateway/connection-settings.js';
import { INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { warnOfMisleadingName } from '../output-name.js';
import { stopSignal } from '../stop-signal.js';
import { printResult } from '../terminal.js';
import { traceRtsp } from '../trace.js';

const MAX_WIDTH = 16_384;
/** A camera may send for ever without a key frame, so the whole wait is this many timeouts. */
const TIMEOUTS = 3;

interface SnapshotFlags extends SourceFlags {
  readonly width?: number;
  readonly overwrite?: boolean;
}

async function save(jpeg: Buffer, path: string, overwrite: boolean): Promise<void> {
  let draft: DraftFile | undefined;
  try {
    draft = await DraftFile.create(dirname(path));
    await draft.write([jpeg]);
    if (!(await draft.publish(path, overwrite))) throw outputExists(path);
  } catch (thrown) {
    throw outputError(thrown, path);
  } finally {
    await draft?.close();
  }
}

async function run(input: string, path: string, flags: SnapshotFlags): Promise<void> {
  const { width, overwrite = false, timeout = 10_000 } = flags;
  const interrupt = stopSignal();
  const { openSource } = await import('../../pipelines/open-source.js');
  const { refuseSameFile } = await import('../../pipelines/same-file.js');
  const { takeSnapshot } = await import('../../pipelines/pictures/snapshot.js');
  if (width !== undefined) integerOption('width', width, 1, MAX_WIDTH);
  refuseSameFile(input, path);
  if (!overwrite && (await exists(path))) throw outputExists(path);
  warnOfMisleadingName(path, 'JPEG');
  const source = openSource(sourceOptions(input, { ...flags, once: true }));
  traceRtsp(source.on('warning', logWarning));
  const limitMs = Math.min(TIMEOUTS * timeout, MAX_TIMER_MS);
  const deadline = AbortSignal.timeout(limitMs);
  const signal = AbortSignal.any([interrupt, deadline]);
  const jpeg = await takeSnapshot(source, { width, signal }).catch((thrown: unknown) => {
    if (interrupt.aborted) return undefined;
    if (!deadline.aborted) throw thrown;
    const advice = "Lower the camera's I-frame interval, or raise --timeout.";
    throw new MillraceError('TIMEOUT', `No picture came within ${limitMs / 1000} s. ${advice}`);
  });
  if (!jpeg) {
    logNote('CANCELLED', 'Cancelled. No output was written.');
    return;
  }
  await save(jpeg, path, overwrite);
  printResult(path);
}

export function addSnapshotCommand(program: Command): void {
  const command = program
    .command('snapshot')
    .description('write one picture as a JPEG file')
    .argument('<input>', INPUT)
    .argument('<output>', 'the JPEG file, which appears only when it is whole', withHome)
    .option('--width <pixels>', 'scale it to this width, and keep its shape', count)
    .option('--overwrite', 'replace the output if it exists');
  addFlags(command, CONNECTION_SETTINGS).action(run);
}
