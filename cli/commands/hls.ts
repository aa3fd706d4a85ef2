import { join } from 'node:path';
import type { Command } from 'commander';
import type { HlsPipelineOptions } from '../../pipelines/hls-pipeline.js';
import { seconds, withHome } from '../flag-values.js';
import { addSourceFlags, INPUT, sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { logReconnections, logResult, logWarning } from '../log.js';
import { traceRtsp } from '../trace.js';

interface HlsFlags extends SourceFlags {
  readonly out: string;
  readonly vod?: boolean;
  readonly segmentDuration?: number;
  readonly window?: number;
}

export function hlsOptions(input: string, flags: HlsFlags): HlsPipelineOptions {
  return {
    ...sourceOptions(input, flags),
    directory: flags.out,
    mode: flags.vod ? 'vod' : undefined,
    segmentDurationMs: flags.segmentDuration,
    windowMs: flags.window,
  };
}

async function run(input: string, flags: HlsFlags): Promise<void> {
  const signal = stopSignal();
  const { HlsPipeline } = await import('../../pipelines/hls-pipeline.js');
  const pipeline = new HlsPipeline({ ...hlsOptions(input, flags), signal });
  traceRtsp(pipeline.source);
  logReconnections(pipeline.source);
  pipeline.on('warning', logWarning);
  pipeline.once('segment', () => logResult('PLAYLIST_READY', join(flags.out, 'index.m3u8')));
  await pipeline.run();
}

/** `jobs add` has this command too, with an action of its own. */
export function addHlsCommand(parent: Command, action = run): void {
  const command = parent
    .command('hls')
    .description("write a camera's video and audio as HLS")
    .argument('<input>', INPUT)
    .requiredOption('--out <folder>', 'where index.m3u8 and the segments go', withHome)
    .option('--vod', 'keep every segment')
    .option('--segment-duration <seconds>', 'the length of a segment (default: 2)', seconds)
    .option('--window <seconds>', 'how much a live playlist lists', seconds);
  addSourceFlags(command).action(action);
}
