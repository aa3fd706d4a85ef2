import type { Command } from 'commander';
import {
  CONNECTION_SETTINGS,
  connectionOptions,
  type ConnectionValues,
} from '../gateway/connection-settings.js';
import type { SourcePipelineOptions } from '../pipelines/source-pipeline.js';
import { addFlags } from './setting-flags.js';

export const INPUT = 'an rtsp, onvif, rtmp, http or udp URL, or an MP4, MPEG-TS, MKV or WebM file';

/** The flags of every command that reads a camera. Times are in milliseconds. */
export interface SourceFlags extends ConnectionValues {
  readonly duration?: number;
  readonly once?: boolean;
}

export function addSourceFlags(command: Command): Command {
  return addFlags(command, [
    { key: 'duration', type: 'seconds', help: 'stop after this long' },
    { key: 'once', type: 'boolean', help: 'end with the stream, and do not reconnect' },
    ...CONNECTION_SETTINGS,
  ]);
}

export function sourceOptions(source: string, flags: SourceFlags): SourcePipelineOptions {
  return {
    ...connectionOptions(flags),
    source,
    durationMs: flags.duration,
    onConnectionClosed: flags.once ? 'end' : 'reconnect',
  };
}
