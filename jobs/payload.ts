import { MillraceError } from '../core/errors.js';
import { choiceOption, invalidOption } from '../core/options.js';
import type { ConvertPipelineOptions } from '../pipelines/convert-pipeline.js';
import { maskVariables } from '../pipelines/environment.js';
import type { HlsPipelineOptions } from '../pipelines/hls-pipeline.js';
import { isPath } from '../pipelines/open-source.js';
import type { RecordPipelineOptions } from '../pipelines/record-pipeline.js';
import { holdsWrittenPassword, isWrittenPassword } from './written-password.js';

const VERSION = 1;
const SHARED = [
  'source',
  'username',
  'password',
  'transport',
  'multicastInterface',
  'timeoutMs',
  'strict',
  'tls',
  'durationMs',
  'onConnectionClosed',
  'realTime',
] as const;
/** All that a job may set. No option that names a program is among them. */
const OPTIONS = {
  convert: [
    ...SHARED,
    'path',
    'overwrite',
    'scale',
    'preset',
    'crf',
    'maxBitRate',
    'keyframeIntervalMs',
  ],
  hls: [...SHARED, 'directory', 'mode', 'segmentDurationMs', 'windowMs'],
  record: [...SHARED, 'path', 'directory', 'overwrite', 'fileDurationMs', 'maxAgeMs', 'maxBytes'],
} as const;

/**
 * A command with the options of its pipeline. A password is written as `${NAME}`, in `source` or
 * `password`, and each worker takes it from its own environment.
 */
export type JobSpec = { readonly source: string } & (
  | ({ readonly command: 'convert' } & Pick<
      ConvertPipelineOptions,
      (typeof OPTIONS.convert)[number]
    >)
  | ({ readonly command: 'hls' } & Pick<HlsPipelineOptions, (typeof OPTIONS.hls)[number]>)
  | ({ readonly command: 'record' } & Pick<RecordPipelineOptions, (typeof OPTIONS.record)[number]>)
);

/** The data of a job in Redis. */
export interface Payload {
  readonly version: number;
  readonly spec: JobSpec;
  readonly timeoutMs?: number | undefined;
  readonly isCancelled?: boolean;
}

/** The progress of a job in Redis. */
export interface Progress {
  readonly share?: number;
}

export function isEndless(spec: JobSpec): boolean {
  const { command, source, durationMs, onConnectionClosed } = spec;
  return (
    command !== 'convert' &&
    !isFile(source) &&
    durationMs === undefined &&
    onConnectionClosed !== 'end'
  );
}

/** A source that starts with a variable is taken to be a URL, unless it names an MP4 file. */
function isFile(source: string): boolean {
  const masked = maskVariables(source);
  return isPath(masked) && (!masked.startsWith('***') || /\.(?:mp4|m4v|m4a|mov)$/i.test(masked));
}

export function outputOf(spec: JobSpec): string {
  const { path, directory } = spec as { path?: string; directory?: string };
  return path ?? directory ?? '';
}

function checkSpec(spec: JobSpec): JobSpec {
  const allowed: readonly string[] =
    OPTIONS[choiceOption('command', spec.command, ['convert', 'hls', 'record'] as const)];
  const unknownOption = Object.entries(spec).find(
    ([name, value]) =>
      (value as unknown) !== undefined && name !== 'command' && !allowed.includes(name),
  );
  if (unknownOption) throw invalidOption(unknownOption[0], `left out of a ${spec.command} job`, {});
  if (typeof spec.source !== 'string' || !spec.source)
    throw invalidOption('source', 'a URL or a path', spec.source);
  if (typeof outputOf(spec) !== 'string' || !outputOf(spec))
    throw invalidOption('path', 'given, or else "directory"', undefined);
  if (isEndless(spec) && 'path' in spec && spec.path)
    throw invalidOption('directory', 'given, so that another worker can go on', undefined);
  return spec;
}

/** Throws for a wrong option, and for a password that is written out. */
export function toPayload(spec: JobSpec, timeoutMs: number | undefined): Payload {
  const { source, password = '' } = checkSpec(spec);
  if (holdsWrittenPassword(source) || isWrittenPassword(password)) {
    throw new MillraceError(
      'INVALID_OPTION',
      "A job may not hold a password or a stream key. Write ${NAME} in its place, in single quotes, and set NAME in each worker's environment.",
    );
  }
  return JSON.parse(JSON.stringify({ version: VERSION, spec, timeoutMs })) as Payload;
}

/** Throws for data that this release cannot run. */
export function specOf(payload: Partial<Payload> | undefined): JobSpec {
  if (payload?.version === VERSION && payload.spec) return checkSpec(payload.spec);
  throw new MillraceError(
    'JOB_VERSION',
    `This worker runs jobs of version ${VERSION} only. Upgrade it, and add the job again.`,
  );
}
