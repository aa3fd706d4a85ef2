import { MillraceError } from '../../core/errors.js';
import { durationOption, integerOption, invalidOption } from '../../core/options.js';
import type { RetentionOptions } from './retention.js';

export const USUAL_FILE_DURATION_MS = 600_000;

/** How a folder of recordings is kept. */
export interface RotationOptions extends RetentionOptions {
  /** A file ends at the first key frame after this long. Default: 600,000. */
  readonly fileDurationMs?: number | undefined;
}

/** Where and when to record. Give `path` or `directory`. */
export interface RecorderOptions extends RotationOptions {
  /** One file. A change of format, or a further start, goes on in `NAME-2.mp4`. */
  readonly path?: string | undefined;
  /** Rotating files, named by UTC time. */
  readonly directory?: string | undefined;
  /** Lets `path` replace a file. Default: false. */
  readonly overwrite?: boolean | undefined;
  /** False waits for `startRecording`. Default: true. */
  readonly autoStart?: boolean | undefined;
  /** How much from before `startRecording` is in the file, at least. Default: from the last key frame. */
  readonly preEventMs?: number | undefined;
  /** The most that is kept for that. Default: 64 MiB. */
  readonly preEventBytes?: number | undefined;
  /** @internal */
  readonly guard?: RecordingGuard | undefined;
  /** @internal Called after each write, with the size of the open file. */
  readonly onWrite?: ((fileBytes: number) => void) | undefined;
}

/** Throws for a wrong option. */
export function checkRecorderOptions(options: RecorderOptions): void {
  const { path, directory, fileDurationMs, maxAgeMs, maxBytes, minFreeBytes } = options;
  if ((path === undefined) === (directory === undefined)) {
    throw new MillraceError('INVALID_OPTION', 'Give one of the options "path" and "directory".');
  }
  const place = path ?? directory;
  if (typeof place !== 'string' || !place)
    throw invalidOption(path === undefined ? 'directory' : 'path', 'a path', place);
  if (
    path !== undefined &&
    (fileDurationMs ?? maxAgeMs ?? maxBytes ?? minFreeBytes) !== undefined
  ) {
    throw new MillraceError(
      'INVALID_OPTION',
      'Rotation and retention need a folder, not one file.',
    );
  }
  durationOption('fileDurationMs', fileDurationMs ?? 1);
  durationOption('preEventMs', options.preEventMs ?? 0, 0);
  for (const name of ['maxAgeMs', 'maxBytes', 'minFreeBytes', 'preEventBytes'] as const)
    integerOption(name, options[name] ?? 1);
}

/** @internal For a writer that may lose its right to the files, as a job's worker may. */
export interface RecordingGuard {
  /** Throws if the right is lost. */
  check(): void;
  /** Shared with a successor, which deletes the drafts that have it. */
  readonly draftTag: string;
  /** Gives the init segment as it is to be stored. */
  markInit(init: Buffer): Buffer;
}
