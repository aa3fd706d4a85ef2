// The files of a replay are parts of recordings. A name says which, so nothing is kept between requests.
import { basename, join } from 'node:path';
import { MillraceError } from '../../core/errors.js';
import { shiftTimes } from '../../protocols/mp4/recording-index.js';
import { isRecordingName } from './names.js';
import { OpenRecording } from './open-recording.js';
import type { Piece } from './piece-reader.js';
import { RecordingReader } from './recording-reader.js';
import type { Shifts } from './seams.js';
import { examineRecording, type StoredRecording } from './stored-recording.js';

const REPLAY_FILE = /^replay-([^_]+)(?:\.mp4|_(\d{1,15})_(\d{1,15})((?:_-?\d{1,15}){1,4})\.m4s)$/;
/** No honest playlist names a longer segment, and each of its tables is held in memory. */
const MAX_FRAGMENTS = 10_000;

export function initName({ path }: StoredRecording): string {
  return `replay-${basename(path)}`;
}

/** The fragments from `start` to `end` in a file, with their times shifted. */
export function segmentName(
  { path }: StoredRecording,
  start: number,
  end: number,
  shifts: Shifts,
): string {
  return `replay-${[basename(path, '.mp4'), start, end, ...shifts.values()].join('_')}.m4s`;
}

async function segmentPieces(
  reader: RecordingReader,
  start: number,
  end: number,
  shifts: number[],
): Promise<Piece[]> {
  const { path, tracks } = reader.recording;
  const byTrackId = new Map(tracks.map(({ id }, index) => [id, shifts[index] ?? 0]));
  const pieces: Piece[] = [];
  for (
    let at = start, next;
    at < end && pieces.length < 2 * MAX_FRAGMENTS && (next = await reader.fragmentAt(at));
    at = next.end
  ) {
    const offset = at + next.moof.length;
    pieces.push(shiftTimes(next.moof, byTrackId), { path, offset, length: next.end - offset });
  }
  return pieces;
}

/** Gives nothing but the head or the fragments of a regular file with a recording's name and mark. */
export async function replayFile(directory: string, name: string): Promise<Piece[]> {
  const [, stem = '', start, end, shifts = ''] = REPLAY_FILE.exec(name) ?? [];
  const path = join(directory, `${stem}.mp4`);
  const file = isRecordingName(`${stem}.mp4`) ? await OpenRecording.open(path) : undefined;
  try {
    const recording = file && (await examineRecording(file, new Map()).catch(() => undefined));
    if (recording && start === undefined) return [{ path, offset: 0, length: recording.headBytes }];
    const reader = recording && new RecordingReader(recording, file);
    const ticks = shifts.split('_').slice(1).map(Number);
    const pieces = reader ? await segmentPieces(reader, Number(start), Number(end), ticks) : [];
    if (pieces.length > 0) return pieces;
  } finally {
    await file?.close();
  }
  throw new MillraceError('NO_RECORDING', 'There is no such recording. It may have been deleted.');
}
