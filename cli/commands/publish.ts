import type { Command } from 'commander';
import {
  addSourceFlags,
  connectionOptions,
  INPUT,
  sourceOptions,
  type SourceFlags,
} from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printNote, printWarning } from '../terminal.js';
import { traceRtsp } from '../trace.js';

async function run(
  input: string,
  url: string,
  flags: SourceFlags & { loop?: boolean },
): Promise<void> {
  const signal = stopSignal();
  const { PublishPipeline } = await import('../../pipelines/publish-pipeline.js');
  const pipeline = new PublishPipeline(
    { ...sourceOptions(input, flags), loop: flags.loop, signal },
    {
      ...connectionOptions(flags),
      url,
      transport: flags.transport === 'udp' ? 'udp' : 'tcp',
      onConnectionClosed: flags.once ? 'error' : 'reconnect',
    },
  );
  for (const emitter of [pipeline.source, pipeline.sink]) traceRtsp(emitter);
  pipeline.on('warning', printWarning);
  pipeline.sink.on('publishing', () => printNote('Publishing.'));
  await pipeline.run();
}

export function addPublishCommand(program: Command): void {
  const command = program
    .command('publish')
    .description('send a stream to an RTSP server')
    .argument('<input>', INPUT)
    .argument('<url>', 'the rtsp:// or rtsps:// URL to publish at')
    .option('--loop', 'repeat a file');
  addSourceFlags(command).action(run);
}
