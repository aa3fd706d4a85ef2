import type { Command } from 'commander';
import { systemCode } from '../../core/errors.js';
import type { ConvertPipelineOptions } from '../../pipelines/convert-pipeline.js';
import { pictureSize } from '../flag-values.js';
import { showProgress } from '../progress-bar.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printNote, printResult, printWarning } from '../terminal.js';
import { traceRtsp } from '../trace.js';

export type ConvertFlags = SourceFlags & Pick<ConvertPipelineOptions, 'scale' | 'overwrite'>;

export function convertOptions(
  input: string,
  path: string,
  flags: ConvertFlags,
): ConvertPipelineOptions {
  const { scale, overwrite } = flags;
  return { ...sourceOptions(input, { ...flags, once: true }), path, scale, overwrite };
}

async function run(input: string, path: string, flags: ConvertFlags): Promise<void> {
  const signal = stopSignal();
  const { ConvertPipeline } = await import('../../pipelines/convert-pipeline.js');
  const pipeline = new ConvertPipeline({ ...convertOptions(input, path, flags), signal });
  traceRtsp(pipeline.source);
  pipeline.on('progress', showProgress).on('warning', (warning) => {
    showProgress(undefined);
    printWarning(warning);
  });
  try {
    await pipeline.run().finally(() => showProgress(undefined));
    printResult(path);
  } catch (thrown) {
    if (systemCode(thrown) !== 'ABORTED') throw thrown;
    printNote('Cancelled. No output was written.');
  }
}

/** Defines the command's arguments, with no action. */
export function defineConvert(parent: Command): Command {
  const command = parent
    .command('convert')
    .description('write an ordinary MP4 file')
    .argument('<input>', INPUT)
    .argument('<output>', 'the MP4 file, which appears only when it is whole')
    .option('--scale <WxH>', 'scale the video and encode it as H.264, with ffmpeg', pictureSize)
    .option('--overwrite', 'replace the output if it exists');
  return addSourceFlags(command);
}

export function addConvertCommand(program: Command): void {
  defineConvert(program).action(run);
}
