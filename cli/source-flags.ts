import { Option, type Command } from 'commander';
import type { SourcePipelineOptions } from '../pipelines/source-pipeline.js';
import { seconds } from './flag-values.js';

/** The flags of every command that reads a camera. Times are in milliseconds. */
export interface SourceFlags {
  readonly transport?: 'tcp' | 'udp' | 'auto';
  readonly timeout?: number;
  readonly duration?: number;
  readonly once?: boolean;
}

export function addSourceFlags(command: Command): Command {
  const transport = new Option('--transport <name>', 'auto tries UDP, then TCP (default: tcp)');
  return command
    .addOption(transport.choices(['tcp', 'udp', 'auto']))
    .option('--timeout <seconds>', 'for a reply and for silence (default: 10)', seconds)
    .option('--duration <seconds>', 'stop after this long', seconds)
    .option('--once', 'end with the stream, and do not reconnect');
}

export function sourceOptions(source: string, flags: SourceFlags): SourcePipelineOptions {
  return {
    source,
    transport: flags.transport,
    timeoutMs: flags.timeout,
    durationMs: flags.duration,
    onConnectionClosed: flags.once ? 'end' : 'reconnect',
  };
}
