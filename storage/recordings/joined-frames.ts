// The frames of a range on one timeline: time 0 is its first picture, and gaps are cut out.
import type { MediaType } from '../../core/format.js';
import { EndTrim, trimFrame } from '../../protocols/mp4/end-trim.js';
import type { MovieTrack } from '../../protocols/mp4/movie.js';
import type { SizedFrame } from '../../protocols/mp4/sample-table.js';
import type { StoredSample } from '../../protocols/mp4/stored-samples.js';
import type { ArchiveQuery } from './archive.js';
import { excerptsOf, type Excerpt } from './excerpts.js';
import { findStart } from './first-picture.js';
import type { RecordingReader } from './recording-reader.js';
import { Seams, type Shifts } from './seams.js';
import { GAP_MS, ROUNDING_MS, ticksOf } from './stored-recording.js';
import { nothingRecorded } from './time-range.js';

/** Audio may be stored this much later than the video of the same time. */
const AUDIO_LAG_MS = 1000;

/** Where a frame's bytes are. */
export interface Stretch {
  readonly path: string;
  readonly offset: number;
  readonly length: number;
}

export type StoredFrame = SizedFrame<Stretch>;

/** The frames of about one fragment, track after track. The file is open until the next batch. */
export interface Batch {
  readonly reader: RecordingReader;
  readonly frames: readonly StoredFrame[];
}

/** One track of one file. */
interface Lane {
  readonly shift: number;
  readonly trim: EndTrim<StoredSample>;
}

class Joiner {
  readonly seams = new Seams();
  readonly #query: ArchiveQuery;
  /** The tracks that lack something before their next frame. */
  #broken = new Set<MediaType>();
  #previousEndMs = NaN;

  constructor(query: ArchiveQuery) {
    this.#query = query;
  }

  async *add(excerpt: Excerpt): AsyncGenerator<Batch, undefined> {
    const { reader, entryPoints, end } = excerpt;
    const { zeroMs, lead, tracks, path } = reader.recording;
    const { toMs, warn } = this.#query;
    const isFirst = this.seams.isEmpty;
    const start = isFirst ? await findStart(excerpt, this.#query) : entryPoints[0];
    if (!start) return;
    const noteBreak = (): void => void (this.#broken = new Set(tracks.map(({ type }) => type)));
    if (Math.abs(start.timeMs - this.#previousEndMs) > GAP_MS) noteBreak();
    this.#previousEndMs = end.timeMs;
    const fragments = reader.fragments(start.offset, end.offset, () => {
      warn(
        'RECORDING_UNREADABLE',
        `${path} is damaged. Frames up to its next key frame are left out.`,
      );
      noteBreak();
    });
    let lanes: Map<MovieTrack, Lane> | undefined;
    for await (const { samples } of fragments) {
      lanes ??= this.#openLanes(
        isFirst
          ? new Map(tracks.map((track) => [track, ticksOf(zeroMs - start.timeMs, track)]))
          : this.seams.shiftsToFollow(tracks, samples),
        zeroMs,
      );
      const frames: StoredFrame[] = [];
      for (const sample of samples) {
        const lane = lanes.get(sample.track);
        if (lane) for (const kept of lane.trim.add(sample)) this.#place(kept, lane, reader, frames);
      }
      if (frames.length > 0) yield { reader, frames };
      const isLongPast =
        samples[0] !== undefined && reader.timeOf(samples[0]) >= toMs + AUDIO_LAG_MS;
      if ([...lanes].every(([track, { trim }]) => trim.isOver || (track !== lead && isLongPast)))
        return;
    }
  }

  #openLanes(shifts: Shifts, zeroMs: number): Map<MovieTrack, Lane> {
    const endMs = this.#query.toMs - ROUNDING_MS - zeroMs;
    return new Map(
      [...shifts].map(([track, shift]) => [
        track,
        { shift, trim: new EndTrim(ticksOf(endMs, track)) },
      ]),
    );
  }

  #place(
    sample: StoredSample,
    { shift, trim }: Lane,
    reader: RecordingReader,
    frames: StoredFrame[],
  ): void {
    const { track, offset, size: length, duration, keyframe } = sample;
    const format = track.entries[0]?.format;
    const pts = sample.pts + shift;
    // An audio decoder needs one frame before the first that is heard.
    if (!format || (track.type !== 'video' && pts + 2 * duration <= 0)) return;
    const frame = {
      format,
      data: { path: reader.recording.path, offset, length },
      pts,
      dts: sample.dts + shift,
      duration,
      keyframe,
      wallclock: Math.round(reader.timeOf(sample)),
      discontinuity: this.#broken.delete(track.type),
    };
    const isShown = sample.pts < trim.end;
    frames.push(trimFrame(frame, trim.end + shift + (isShown ? ticksOf(ROUNDING_MS, track) : 0)));
    this.seams.noteSample(sample, shift);
  }
}

/** Frames before time 0 are there only to be decoded. Throws `NO_RECORDING` if there is none. */
export async function* joinedFrames(query: ArchiveQuery): AsyncGenerator<Batch, undefined> {
  const joiner = new Joiner(query);
  for await (const excerpt of excerptsOf(query)) yield* joiner.add(excerpt);
  if (joiner.seams.isEmpty) throw nothingRecorded(query);
}
