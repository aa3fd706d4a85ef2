import { statSync } from 'node:fs';
import type { Command } from 'commander';
import type { RecordPipelineOptions } from '../../pipelines/record-pipeline.js';
import { age, seconds, size } from '../flag-values.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printResult, printWarning } from '../terminal.js';
import { traceRtsp } from '../trace.js';

export interface RecordFlags extends SourceFlags {
  readonly out: string;
  readonly overwrite?: boolean;
  readonly fileDuration?: number;
  readonly segmentDuration?: number;
  readonly maxAge?: number;
  readonly maxSize?: number;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return !/\.(?:mp4|m4v|m4a|mov)$/i.test(path);
  }
}

export function recordOptions(input: string, flags: RecordFlags): RecordPipelineOptions {
  const { out, overwrite, maxAge: maxAgeMs, maxSize: maxBytes } = flags;
  const place = isFolder(out)
    ? { directory: out, fileDurationMs: flags.fileDuration ?? flags.segmentDuration }
    : { path: out, fileDurationMs: flags.fileDuration };
  return { ...sourceOptions(input, flags), ...place, overwrite, maxAgeMs, maxBytes };
}

async function run(input: string, flags: RecordFlags): Promise<void> {
  const signal = stopSignal();
  const { NEVER_PAUSED, RecordPipeline } = await import('../../pipelines/record-pipeline.js');
  const pipeline = new RecordPipeline({ ...recordOptions(input, flags), ...NEVER_PAUSED, signal });
  traceRtsp(pipeline.source);
  pipeline.on('warning', printWarning).on('file-opened', ({ path }) => printResult(path));
  await pipeline.run();
}

export function addRetentionFlags(command: Command): Command {
  return command
    .option(
      '--file-duration <seconds>',
      'the length of a recording in a folder (default: 600)',
      seconds,
    )
    .option('--max-age <age>', 'delete recordings that are older, such as 30d', age)
    .option(
      '--max-size <size>',
      "delete a folder's oldest recordings above this, such as 20G",
      size,
    );
}

/** Defines the command's arguments, with no action. */
export function defineRecord(parent: Command): Command {
  const command = parent
    .command('record')
    .description('record to MP4 that survives a crash')
    .argument('<input>', INPUT)
    .requiredOption('--out <path>', 'one .mp4 file, or a folder for rotating files')
    .option('--overwrite', 'replace that file if it exists')
    .option('--segment-duration <seconds>', 'for a folder, the same as --file-duration', seconds);
  return addSourceFlags(addRetentionFlags(command));
}

export function addRecordCommand(program: Command): void {
  defineRecord(program).action(run);
}
