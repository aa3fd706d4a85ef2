// A folder's recordings by time. The files are the only truth: nothing is kept between calls.
import { stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { MillraceError, type Warn } from '../../core/errors.js';
import { lookAhead } from '../../core/look-ahead.js';
import { invalidOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { recordingNames } from './folder.js';
import { recordingName, timeOfName } from './names.js';
import { OpenRecording, unreadable } from './open-recording.js';
import {
  examineRecording,
  GAP_MS,
  type KnownTracks,
  type StoredRecording,
} from './stored-recording.js';
import { timeRange, type PointInTime, type TimeRange } from './time-range.js';

const FILES_AT_ONCE = 16;

/** A stretch of time in a folder of recordings. */
export interface RecordingRange {
  /** The folder that a recorder has written. For a gateway, that of one stream. */
  readonly directory: string;
  /** Default: from the first recording. */
  readonly from?: PointInTime | undefined;
  /** The first moment that is left out. Default: up to what has been written by now. */
  readonly to?: PointInTime | undefined;
}

/** A time that was recorded without a gap. */
export interface RecordedSpan {
  readonly start: Date;
  readonly end: Date;
}

/** A checked range in a folder, and who hears of files that cannot be used. */
export interface ArchiveQuery extends TimeRange {
  readonly directory: string;
  readonly warn: Warn;
}

export function archiveQuery(range: RecordingRange, warn: Warn, maxMs?: number): ArchiveQuery {
  const { directory, from, to } = range;
  if (typeof directory !== 'string' || !directory)
    throw invalidOption('directory', 'a path', directory);
  return { ...timeRange(from, to, maxMs), directory, warn };
}

/** A mistyped folder must not pass for one in which nothing was recorded. */
export async function requireFolder(directory: string): Promise<void> {
  await stat(join(directory, '/')).catch((thrown: unknown) => {
    throw unreadable(thrown, directory);
  });
}

async function examine(
  path: string,
  known: KnownTracks,
  warn: Warn,
): Promise<StoredRecording | undefined> {
  const file = Number.isNaN(timeOfName(basename(path)))
    ? undefined
    : await OpenRecording.open(path);
  try {
    return file && (await examineRecording(file, known));
  } catch (thrown) {
    if (thrown instanceof MillraceError && thrown.code === 'INPUT_NOT_READABLE') throw thrown;
    const reason = thrown instanceof MillraceError ? ` ${thrown.message}` : '';
    warn('RECORDING_UNREADABLE', `Left out ${path}.${reason}`);
    return undefined;
  } finally {
    await file?.close();
  }
}

/** The recordings that reach into a range, in order. Only they and their neighbour are opened. */
export async function findRecordings(query: ArchiveQuery): Promise<StoredRecording[]> {
  const { directory, fromMs, toMs, warn } = query;
  const names = await recordingNames(directory).catch((thrown: unknown) => {
    throw unreadable(thrown, directory);
  });
  const known: KnownTracks = new Map();
  const step = (name: string): ReturnType<typeof examine> =>
    examine(join(directory, name), known, warn);
  // Names sort as their times do. The extension is cut off so that it sorts before a number.
  const [from = '', to = ''] = [fromMs, toMs].map((ms) =>
    recordingName(Math.ceil(ms)).slice(0, -4),
  );
  const found: StoredRecording[] = [];
  for (const name of names.filter((it) => it < from).reverse()) {
    const recording = await step(name);
    if (recording && recording.endMs <= fromMs) break;
    if (recording) found.unshift(recording);
  }
  const inside = names.filter((name) => name >= from && name < to);
  for await (const recording of lookAhead(inside, FILES_AT_ONCE, step))
    if (recording) found.push(recording);
  return found;
}

export async function findSpans(query: ArchiveQuery): Promise<RecordedSpan[]> {
  const spans: { startMs: number; endMs: number }[] = [];
  for (const { startMs, endMs } of await findRecordings(query)) {
    const last = spans.at(-1);
    if (last && startMs - last.endMs <= GAP_MS) last.endMs = Math.max(last.endMs, endMs);
    else spans.push({ startMs, endMs });
  }
  return spans.map(({ startMs, endMs }) => ({
    start: new Date(Math.max(startMs, query.fromMs)),
    end: new Date(Math.min(Math.round(endMs), query.toMs)),
  }));
}

/**
 * The times that a folder has recorded, in order and cut to the range. Between two spans is a gap.
 * A file that cannot be read as a recording counts as a gap.
 */
export async function listRecordings(range: RecordingRange): Promise<RecordedSpan[]> {
  warnOfUnknownOptions('RecordingRange', range, true);
  const query = archiveQuery(range, () => undefined);
  await requireFolder(query.directory);
  return findSpans(query);
}
