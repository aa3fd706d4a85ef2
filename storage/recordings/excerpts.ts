import { findRecordings, type ArchiveQuery } from './archive.js';
import { RecordingReader, type EntryPoint } from './recording-reader.js';
import { ROUNDING_MS, type StoredRecording } from './stored-recording.js';

/** Two recorders that have stored the same key frame gave it times that are less far apart. */
const SAME_FRAME_MS = 2000;

/** The part of one recording that a range needs. */
export interface Excerpt {
  readonly reader: RecordingReader;
  /** From the last one that is not after the range's start. Never empty. */
  readonly entryPoints: readonly EntryPoint[];
  /** Where its fragments end, in the file and in time. The range may end sooner. */
  readonly end: EntryPoint;
}

async function keyframeAt(reader: RecordingReader, offset: number): Promise<Buffer | undefined> {
  const first = (await reader.fragmentAt(offset))?.samples[0];
  return first && reader.file.read(first.offset, first.size);
}

/**
 * The place from which the next file repeats this one, as it does with a pre-event time or after a
 * restart. Files whose times overlap only because a clock was set back have no such place.
 */
async function repeatedFrom(
  reader: RecordingReader,
  next: StoredRecording,
): Promise<EntryPoint | undefined> {
  const distanceOf = ({ timeMs }: EntryPoint): number => Math.abs(timeMs - next.startMs);
  // A still picture may give equal key frames, so one must be nearer than the end of the file is.
  const limitMs = Math.min(SAME_FRAME_MS, reader.recording.endMs - next.startMs);
  const near = reader.entryPoints.filter((it) => distanceOf(it) < limitMs);
  const other = near.length > 0 ? await RecordingReader.open(next) : undefined;
  const first = await (other &&
    keyframeAt(other, next.headBytes).finally(() => other.file.close()));
  for (const entryPoint of first ? near.sort((a, b) => distanceOf(a) - distanceOf(b)) : [])
    if (first && (await keyframeAt(reader, entryPoint.offset))?.equals(first)) return entryPoint;
  return undefined;
}

/** Takes the files that this one holds whole off the front of `later`. */
async function endOf(reader: RecordingReader, later: StoredRecording[]): Promise<EntryPoint> {
  const { endMs } = reader.recording;
  for (let next; (next = later[0]); later.shift()) {
    const repeated = await repeatedFrom(reader, next);
    if (!repeated) break;
    if (next.endMs > endMs) return repeated;
  }
  return { offset: reader.mediaEnd, timeMs: endMs };
}

async function startIndexOf(reader: RecordingReader, fromMs: number): Promise<number> {
  const isNotLater = (timeMs: number): boolean => timeMs <= fromMs + ROUNDING_MS;
  const index = reader.entryPoints.findLastIndex(({ timeMs }) => isNotLater(timeMs));
  if (index <= 0) return 0;
  // The index has decoding times, and a key frame may be shown later than it makes out.
  const first = (await reader.fragmentAt(reader.entryPoints[index]?.offset ?? 0))?.samples[0];
  return first && !isNotLater(reader.timeOf(first)) ? index - 1 : index;
}

/** The parts of a range, in order, with no frame twice. Each file is open until the next is asked for. */
export async function* excerptsOf(query: ArchiveQuery): AsyncGenerator<Excerpt, undefined> {
  const recordings = await findRecordings(query);
  for (let recording; (recording = recordings.shift());) {
    const reader = await RecordingReader.open(recording);
    if (!reader) {
      query.warn('RECORDING_REMOVED', `${recording.path} was deleted before it could be read.`);
      continue;
    }
    try {
      const end = await endOf(reader, recordings);
      const entryPoints = reader.entryPoints
        .slice(await startIndexOf(reader, query.fromMs))
        .filter(({ offset }) => offset < end.offset);
      if (entryPoints.length > 0 && end.timeMs > query.fromMs) yield { reader, entryPoints, end };
    } finally {
      await reader.file.close();
    }
  }
}
