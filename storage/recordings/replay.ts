import { serializeMediaPlaylist, type Segment } from '../../protocols/hls/media-playlist.js';
import type { ArchiveQuery } from './archive.js';
import { excerptsOf, type Excerpt } from './excerpts.js';
import type { EntryPoint } from './recording-reader.js';
import { initName, segmentName } from './replay-files.js';
import { Seams, type Shifts } from './seams.js';
import { GAP_MS, msOf, ROUNDING_MS, type StoredRecording } from './stored-recording.js';
import { nothingRecorded } from './time-range.js';

const SHORTEST_SEGMENT_MS = 2000;
/** A long range gets longer segments, so that its playlist stays under a few megabytes. */
const USUAL_MAX_SEGMENTS = 10_000;

/** Lists the segments of one file after another, on one timeline. */
class SegmentList {
  readonly segments: Segment[] = [];
  readonly #seams = new Seams();
  readonly #toMs: number;
  readonly #shortestMs: number;
  /** The last file. It ends at `endMs` by the time of day, and at `reachedMs` on the timeline. */
  #previous:
    { recording: StoredRecording; init: string; endMs: number; reachedMs: number } | undefined;

  constructor({ fromMs, toMs }: ArchiveQuery) {
    this.#toMs = toMs - ROUNDING_MS;
    this.#shortestMs = Math.max(SHORTEST_SEGMENT_MS, (toMs - fromMs) / USUAL_MAX_SEGMENTS);
  }

  async add(excerpt: Excerpt): Promise<void> {
    const { recording } = excerpt.reader;
    const starts: EntryPoint[] = [];
    for (const entryPoint of excerpt.entryPoints) {
      const isDue =
        entryPoint.timeMs - (starts.at(-1)?.timeMs ?? -Infinity) >= 0.95 * this.#shortestMs;
      if (isDue && entryPoint.timeMs < this.#toMs) starts.push(entryPoint);
    }
    const [first] = starts;
    const samples = first && (await excerpt.reader.fragmentAt(first.offset))?.samples;
    if (!samples) return;
    const previous = this.#previous;
    const shifts = previous
      ? this.#seams.shiftsToFollow(recording.tracks, samples)
      : new Map(recording.tracks.map((track) => [track, 0]));
    const toTimelineMs =
      msOf(shifts.get(recording.lead) ?? 0, recording.lead) - recording.zeroMs - recording.delayMs;
    // Where tracks end unevenly, the last picture of a file is shown a little longer.
    const last = previous && this.segments.pop();
    const holeMs = first.timeMs + toTimelineMs - (previous?.reachedMs ?? 0);
    if (last) this.segments.push({ ...last, durationMs: last.durationMs + Math.max(holeMs, 0) });
    const end = await this.#findEnd(excerpt, shifts);
    const runsOn =
      previous?.recording.tracks === recording.tracks &&
      Math.abs(first.timeMs - previous.endMs) <= GAP_MS;
    // ffmpeg reads only one init segment, so a new one is named only for a new format.
    const init =
      previous?.recording.tracks === recording.tracks ? previous.init : initName(recording);
    starts.forEach(({ offset, timeMs }, index) => {
      const next = starts[index + 1] ?? end;
      this.segments.push({
        name: segmentName(recording, offset, next.offset, shifts),
        init,
        durationMs: Math.max(next.timeMs - timeMs, 1),
        wallclock: Math.round(timeMs),
        discontinuity: index === 0 && previous !== undefined && !runsOn,
      });
    });
    this.#previous = { recording, init, endMs: end.timeMs, reachedMs: end.timeMs + toTimelineMs };
  }

  /** Reads the last tables, up to the first fragment that has nothing to show in the range. */
  async #findEnd({ reader, entryPoints, end }: Excerpt, shifts: Shifts): Promise<EntryPoint> {
    const { lead, delayMs } = reader.recording;
    let reached = entryPoints.findLast(({ timeMs }) => timeMs < this.#toMs) ?? end;
    for await (const fragment of reader.fragments(reached.offset, end.offset)) {
      const pictures = fragment.samples.filter(({ track }) => track === lead);
      const last = pictures.at(-1);
      if (last && pictures.every((it) => reader.timeOf(it) >= this.#toMs)) break;
      for (const sample of fragment.samples)
        this.#seams.noteSample(sample, shifts.get(sample.track) ?? 0);
      const timeMs = last
        ? reader.timeOf({ pts: last.dts + last.duration, track: lead }) + delayMs
        : reached.timeMs;
      reached = { offset: fragment.end, timeMs };
    }
    return reached;
  }
}

/**
 * A VOD playlist whose segments are the recordings' own fragments. Throws `NO_RECORDING`.
 *
 * Only the decoding time in each is moved, so that all files lie on one timeline: with each file
 * starting again at 0, ffmpeg drops a fragment at every seam.
 */
export async function replayPlaylist(query: ArchiveQuery, signal?: AbortSignal): Promise<string> {
  const list = new SegmentList(query);
  for await (const excerpt of excerptsOf(query)) {
    signal?.throwIfAborted();
    await list.add(excerpt);
  }
  const { segments } = list;
  const [first] = segments;
  if (!first) throw nothingRecorded(query);
  const longestMs = segments.reduce((most, { durationMs }) => Math.max(most, durationMs), 1000);
  return serializeMediaPlaylist({
    targetSeconds: Math.round(longestMs / 1000),
    mediaSequence: 0,
    discontinuitySequence: 0,
    keepsAll: true,
    hasEnded: true,
    vodStartMs: Math.min(Math.max(query.fromMs - first.wallclock, 0), first.durationMs),
    segments,
  });
}
