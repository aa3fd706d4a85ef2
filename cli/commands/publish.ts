import type { Command } from 'commander';
import { connectionOptions } from '../../gateway/connection-settings.js';
import { addSourceFlags, INPUT, sourceOptions } from '../source-flags.js';
import type { SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { logNote, logReconnections, logWarning } from '../log.js';
import { traceRtsp } from '../trace.js';

type PublishFlags = SourceFlags & { readonly loop?: boolean };

async function run(input: string, url: string, flags: PublishFlags): Promise<void> {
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
  logReconnections(pipeline.source);
  pipeline.on('warning', logWarning);
  const sink: NodeJS.EventEmitter = pipeline.sink;
  sink.on('publishing', () => logNote('PUBLISHING', 'Publishing.'));
  await pipeline.run();
}

export function addPublishCommand(program: Command): void {
  const command = program
    .command('publish')
    .description('send a stream to an RTSP or RTMP server')
    .argument('<input>', INPUT)
    .argument('<url>', 'the rtsp(s):// or rtmp(s):// URL to publish at')
    .option('--loop', 'repeat a file');
  addSourceFlags(command).action(run);
}
