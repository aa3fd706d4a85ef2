import { Option, type Command } from 'commander';
import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import type { SourcePipelineOptions } from '../pipelines/source-pipeline.js';
import { fileText, seconds } from './flag-values.js';

export const INPUT = 'an rtsp:// or rtsps:// URL, or an MP4 file';

/** The flags of every command that reads a camera. Times are in milliseconds. */
export interface SourceFlags {
  readonly transport?: 'tcp' | 'udp' | 'auto';
  readonly timeout?: number;
  readonly duration?: number;
  readonly once?: boolean;
  readonly strict?: boolean;
  readonly tlsFingerprint?: string;
  /** The file's text. */
  readonly tlsCa?: string;
  readonly insecure?: boolean;
}

export function addSourceFlags(command: Command): Command {
  const transport = new Option('--transport <name>', 'auto tries UDP, then TCP (default: tcp)');
  return command
    .addOption(transport.choices(['tcp', 'udp', 'auto']))
    .option('--timeout <seconds>', 'for a reply and for silence (default: 10)', seconds)
    .option('--duration <seconds>', 'stop after this long', seconds)
    .option('--once', 'end with the stream, and do not reconnect')
    .option('--strict', 'fail on faults of SSRC, sequence and time, in place of repairing them')
    .option('--tls-fingerprint <sha256>', 'trust the rtsps:// certificate with this fingerprint')
    .option('--tls-ca <file>', 'trust the authorities in this PEM file', fileText)
    .option('--insecure', 'trust any rtsps:// certificate');
}

export function connectionOptions(
  flags: SourceFlags,
): Pick<RtspSourceBinOptions, 'transport' | 'timeoutMs' | 'strict' | 'tls'> {
  const { tlsFingerprint: fingerprint, tlsCa: ca, insecure } = flags;
  return {
    transport: flags.transport,
    timeoutMs: flags.timeout,
    strict: flags.strict,
    tls: { fingerprint, ca, rejectUnauthorized: !insecure },
  };
}

export function sourceOptions(source: string, flags: SourceFlags): SourcePipelineOptions {
  return {
    ...connectionOptions(flags),
    source,
    durationMs: flags.duration,
    onConnectionClosed: flags.once ? 'end' : 'reconnect',
  };
}
