import { basename } from 'node:path';
import { boxesIn, malformed } from '../../protocols/mp4/box-reader.js';
import { readMovie, type MovieTrack } from '../../protocols/mp4/movie.js';
import { lastWholeMoof, readRecordingHead } from '../../protocols/mp4/recording-index.js';
import { isRecording } from '../../protocols/mp4/recording.js';
import { samplesInFragment, type StoredSample } from '../../protocols/mp4/stored-samples.js';
import { AUDIO_SLACK_MS } from '../../protocols/mp4/track-buffer.js';
import { timeOfName } from './names.js';
import type { OpenRecording } from './open-recording.js';

/** Files that are further apart than this have something missing between them. */
export const GAP_MS = 500;
/** Times of day are whole milliseconds, and those of pictures are not. */
export const ROUNDING_MS = 1;
/** How much is read to find the head, and the last fragment. The first try nearly always does. */
const HEAD_TRIES = [4096, 1024 * 1024];
const TAIL_TRIES = [1, 8, 64].map((mebibytes) => mebibytes * 1024 * 1024);

/** What the ends of a recording say of it. Times are in milliseconds since 1970. */
export interface StoredRecording {
  readonly path: string;
  /** Where its first fragment starts. */
  readonly headBytes: number;
  /** Files of one format share this array, and the formats in it. */
  readonly tracks: readonly MovieTrack[];
  /** The track at whose key frames it is cut: its video, if it has any. */
  readonly lead: MovieTrack;
  /** The time of day at the file's own time 0. */
  readonly zeroMs: number;
  /** How long after its decoding time a key frame is shown. */
  readonly delayMs: number;
  readonly startMs: number;
  readonly endMs: number;
}

/** The tracks that have been read so far, by the bytes that describe them. */
export type KnownTracks = Map<string, readonly MovieTrack[]>;

export function ticksOf(ms: number, { clockRate }: MovieTrack): number {
  return Math.round((ms * clockRate) / 1000);
}

export function msOf(ticks: number, { clockRate }: MovieTrack): number {
  return (1000 * ticks) / clockRate;
}

function tracksIn(moov: Buffer, known: KnownTracks): readonly MovieTrack[] {
  const traks = [...boxesIn(moov)].filter(([type]) => type === 'trak');
  const key = traks.map(([, content]) => content.toString('latin1')).join();
  const tracks = known.get(key) ?? readMovie(Buffer.from(moov)).filter(({ entries }) => entries[0]);
  known.set(key, tracks);
  return tracks;
}

function samplesOf(moof: Buffer, tracks: readonly MovieTrack[]): StoredSample[] {
  return [...samplesInFragment(moof, 0, tracks, new Map())];
}

/** For a file that states no duration, because it is being written or its recorder was killed. */
async function measure(file: OpenRecording, tracks: readonly MovieTrack[]): Promise<number> {
  for (const bytes of TAIL_TRIES) {
    const moof = lastWholeMoof(await file.read(Math.max(file.size - bytes, 0), bytes));
    const ends = moof
      ? samplesOf(moof, tracks).map((it) => msOf(it.pts + it.duration, it.track))
      : [];
    if (ends.length > 0) return ends.reduce((a, b) => Math.max(a, b));
    if (bytes >= file.size) break;
  }
  throw malformed('it has no whole fragment near its end');
}

/** Reads a few kilobytes of a finished file. Throws `MP4_MALFORMED` for one that cannot be used. */
export async function examineRecording(
  file: OpenRecording,
  known: KnownTracks,
): Promise<StoredRecording> {
  let head;
  for (const bytes of HEAD_TRIES) {
    const start = await file.read(0, bytes);
    if (!isRecording(start)) throw malformed('it lacks the mark of a recording');
    if ((head = readRecordingHead(start))) break;
  }
  if (!head) throw malformed('it ends before its first fragment');
  const tracks = tracksIn(head.moov, known);
  const [first] = samplesOf(head.firstMoof, tracks);
  if (!first) throw malformed('it has no track that can be read');
  const lead = first.track;
  const startMs = timeOfName(basename(file.path));
  const delayMs = msOf(first.pts - first.dts, lead);
  // A file is named for its first picture, unless its audio begins well before that.
  const firstMs = msOf(first.dts, lead);
  const zeroMs = startMs - delayMs - (firstMs > AUDIO_SLACK_MS ? 0 : firstMs);
  const { durationMs } = head;
  const endMs =
    zeroMs + (durationMs === undefined ? await measure(file, tracks) : durationMs + delayMs);
  return { path: file.path, headBytes: head.bytes, tracks, lead, zeroMs, delayMs, startMs, endMs };
}
