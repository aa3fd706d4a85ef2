import { invalidOption } from '../../core/options.js';

/** Which part of a recording an ONVIF device is to replay. */
export interface ReplayOptions {
  readonly start: Date;
  /** Default: the end of the recording. */
  readonly end?: Date | undefined;
  /** False asks for the media as fast as it can be read. Default: true. */
  readonly rateControl?: boolean | undefined;
}

export function dateOption(name: string, value: Date): Date {
  if (value instanceof Date && value.getUTCFullYear() >= 0 && value.getUTCFullYear() <= 9999) {
    return value;
  }
  throw invalidOption(name, 'a valid Date', value);
}

export function replayOption(replay: ReplayOptions): ReplayOptions {
  const start = dateOption('replay.start', replay.start);
  if (replay.end === undefined || dateOption('replay.end', replay.end) > start) return replay;
  throw invalidOption('replay.end', 'after replay.start', replay.end.toISOString());
}

/** ONVIF Streaming Specification, 6.4 and 6.5. */
export function replayHeaders(
  replay: ReplayOptions | undefined,
  method: 'SETUP' | 'PLAY',
): Record<string, string> {
  if (!replay) return {};
  const rate = { 'Rate-Control': replay.rateControl === false ? 'no' : 'yes' };
  return { Require: 'onvif-replay', ...(method === 'PLAY' && rate) };
}
