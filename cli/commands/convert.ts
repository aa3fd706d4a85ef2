import type { Command } from 'commander';
import { systemCode } from '../../core/errors.js';
import type { ConvertPipelineOptions } from '../../pipelines/convert-pipeline.js';
import { pictureSize } from '../flag-values.js';
import { showProgress } from '../progress-bar.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { logNote, logWarning } from '../log.js';
import { warnOfMisleadingName } from '../output-name.js';
import { stopSignal } from '../stop-signal.js';
import { printResult } from '../terminal.js';
import { traceRtsp } from '../trace.js';

type ConvertFlags = SourceFlags & Pick<ConvertPipelineOptions, 'scale' | 'overwrite'>;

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
  warnOfMisleadingName(path, 'MP4');
  traceRtsp(pipeline.source);
  pipeline.on('progress', showProgress).on('warning', (warning) => {
    showProgress(undefined);
    logWarning(warning);
  });
  try {
    await pipeline.run().finally(() => showProgress(undefined));
    printResult(path);
  } catch (thrown) {
    if (systemCode(thrown) !== 'ABORTED') throw thrown;
    logNote('CANCELLED', 'Cancelled. No output was written.');
  }
}

/** `jobs add` has this command too, with an action of its own. */
export function addConvertCommand(parent: Command, action = run): void {
  const command = parent
    .command('convert')
    .description('write an ordinary MP4 file')
    .argument('<input>', INPUT)
    .argument('<output>', 'the MP4 file, which appears only when it is whole')
    .option('--scale <WxH>', 'scale the video and encode it as H.264, with ffmpeg', pictureSize)
    .option('--overwrite', 'replace the output if it exists');
  addSourceFlags(command).action(action);
}
