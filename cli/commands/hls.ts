import { join } from 'node:path';
import type { Command } from 'commander';
import { seconds } from '../flag-values.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printResult, printWarning } from '../terminal.js';
import { traceRtsp } from '../trace.js';

interface HlsFlags extends SourceFlags {
  readonly out: string;
  readonly vod?: boolean;
  readonly segmentDuration?: number;
  readonly window?: number;
}

async function run(input: string, flags: HlsFlags): Promise<void> {
  const signal = stopSignal();
  const { HlsPipeline } = await import('../../pipelines/hls-pipeline.js');
  const pipeline = new HlsPipeline({
    ...sourceOptions(input, flags),
    directory: flags.out,
    mode: flags.vod ? 'vod' : undefined,
    segmentDurationMs: flags.segmentDuration,
    windowMs: flags.window,
    signal,
  });
  traceRtsp(pipeline.source);
  pipeline.on('warning', printWarning);
  pipeline.once('segment', () => printResult(join(flags.out, 'index.m3u8')));
  await pipeline.run();
}

export function addHlsCommand(program: Command): void {
  const command = program
    .command('hls')
    .description("write a camera's video and audio as HLS")
    .argument('<input>', INPUT)
    .requiredOption('--out <folder>', 'where index.m3u8 and the segments go')
    .option('--vod', 'keep every segment')
    .option('--segment-duration <seconds>', 'the length of a segment (default: 2)', seconds)
    .option('--window <seconds>', 'how much a live playlist lists', seconds);
  addSourceFlags(command).action(run);
}
