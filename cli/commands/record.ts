import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { ROTATION_SETTINGS } from '../../gateway/features/recordings/index.js';
import type { RecordPipelineOptions } from '../../pipelines/record-pipeline.js';
import { deletionInWords, limitsInWords } from '../../storage/recordings/limits-in-words.js';
import { seconds, withHome } from '../flag-values.js';
import { logNote, logReconnections, logResult, logWarning } from '../log.js';
import { keepWarning, safeLimits, type RetentionFlags } from '../retention-flags.js';
import { addFlags } from '../setting-flags.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { traceRtsp } from '../trace.js';

interface RecordFlags extends SourceFlags, RetentionFlags {
  readonly out: string;
  readonly overwrite?: boolean;
  readonly segmentDuration?: number;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return !/\.(?:mp4|m4v|m4a|mov)$/i.test(path);
  }
}

/** It warns of a limit that it leaves out. */
export function recordOptions(input: string, flags: RecordFlags): RecordPipelineOptions {
  const { out, overwrite, minFree: minFreeBytes } = flags;
  const shared = { ...sourceOptions(input, flags), overwrite, minFreeBytes };
  if (!isFolder(out)) {
    const { fileDuration: fileDurationMs, maxAge, maxSize } = flags;
    return {
      ...shared,
      path: out,
      fileDurationMs,
      maxAgeMs: maxAge?.value,
      maxBytes: maxSize?.value,
    };
  }
  const fileDurationMs = flags.fileDuration ?? flags.segmentDuration;
  const { maxAge, maxSize, doubts } = safeLimits({ ...flags, fileDuration: fileDurationMs });
  keepWarning(doubts);
  return { ...shared, directory: out, fileDurationMs, maxAgeMs: maxAge, maxBytes: maxSize };
}

async function run(input: string, flags: RecordFlags): Promise<void> {
  const signal = stopSignal();
  const { NEVER_PAUSED, RecordPipeline } = await import('../../pipelines/record-pipeline.js');
  const options = recordOptions(input, flags);
  const pipeline = new RecordPipeline({ ...options, ...NEVER_PAUSED, signal });
  if (options.directory)
    logNote('KEEPING', `Recording to ${flags.out}, ${limitsInWords(options)}.`);
  traceRtsp(pipeline.source);
  logReconnections(pipeline.source);
  pipeline
    .on('warning', logWarning)
    .on('file-opened', ({ path }) => logResult('FILE_OPENED', path))
    .on('file-deleted', (file) => logNote('RECORDING_DELETED', deletionInWords(file, options)));
  await pipeline.run();
}

/** `jobs add` has this command too, with an action of its own. */
export function addRecordCommand(parent: Command, action = run): void {
  const command = parent
    .command('record')
    .description('record to MP4 that survives a crash')
    .argument('<input>', INPUT)
    .requiredOption('--out <path>', 'one .mp4 file, or a folder for rotating files', withHome)
    .option('--overwrite', 'replace that file if it exists')
    .option('--segment-duration <seconds>', 'for a folder, the same as --file-duration', seconds);
  addSourceFlags(addFlags(command, ROTATION_SETTINGS)).action(action);
}
