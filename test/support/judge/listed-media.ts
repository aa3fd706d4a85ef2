// The rules for the media that playlists list.
import type { types } from 'hls-parser';
import { append, spansOf, withoutSamples, type Movie } from './movie.js';
import { PictureGroups } from './picture-groups.js';
import { readMovies } from './read-movies.js';
import { fileOf, partsOf, type Playlist } from './read-playlist.js';
import { judgeInit, judgeSamples, judgeTracksUsed } from './structure.js';
import { breach } from './verdict.js';

/** One picture at 24 a second (Apple 8.1). */
const TOLERANCE_MS = 42;

/** Gives the bytes of a file, by its name without a query. */
export type ReadFile = (name: string) => Buffer | undefined;

/** Segments, or parts, between two discontinuities. */
interface Run {
  readonly init: Movie;
  readonly movie: Movie;
  readonly groups: PictureGroups;
  lastSequence: number;
  /** Where the playlist says that the run has got to, counted from the start of each track. */
  endsMs: number[];
}

/** Follows the segments and parts of one stream, and judges each when it is first listed. */
export class ListedMedia {
  /** The size of each segment, by its name. */
  readonly sizes = new Map<string, number>();
  readonly inits = new Map<string, Movie>();
  readonly #read: ReadFile;
  readonly #runs: Run[] = [];
  readonly #seenParts = new Set<string>();
  #partRun: Run | undefined;
  /** The runs before this one have init segments that are done with, and were judged. */
  #firstOpenRun = 0;
  #isFromStart: boolean | undefined;

  constructor(read: ReadFile) {
    this.#read = read;
  }

  get movies(): Movie[] {
    return this.#runs.map(({ movie }) => movie);
  }

  add(playlist: Playlist): void {
    this.#isFromStart ??= !playlist.mediaSequenceBase || Boolean(playlist.entries[0]?.gap);
    for (const segment of playlist.segments) {
      const init = segment.map && this.#initOf(fileOf(segment.map.uri));
      if (!init) continue;
      this.#addParts(segment, init);
      if (segment.uri && !this.sizes.has(fileOf(segment.uri)))
        this.#addSegment(segment, init, playlist);
    }
    if (playlist.endlist) this.#closeInit();
  }

  #fetch(uri: string): Buffer | undefined {
    const bytes = this.#read(fileOf(uri));
    if (!bytes) breach('listed-files-exist', `${uri} is not there.`);
    return bytes;
  }

  #initOf(name: string): Movie | undefined {
    const bytes = this.inits.has(name) ? undefined : this.#fetch(name);
    for (const init of bytes ? readMovies(bytes) : []) {
      judgeInit(init);
      this.inits.set(name, init);
    }
    return this.inits.get(name);
  }

  #addSegment(segment: types.Segment, init: Movie, playlist: Playlist): void {
    const { uri, duration, discontinuity, mediaSequenceNumber: sequence } = segment;
    const bytes = this.#fetch(uri);
    if (!bytes) return;
    this.sizes.set(fileOf(uri), bytes.length);
    let run = this.#runs.at(-1);
    if (run?.init !== init) this.#closeInit();
    if (run?.init !== init || discontinuity || run.lastSequence !== sequence - 1)
      this.#runs.push((run = beginRun(init, sequence)));
    run.lastSequence = sequence;

    const [media] = readMovies(bytes, init);
    const errorMs = extend(run, media, duration);
    if (errorMs > TOLERANCE_MS) breach('extinf-matches-media', `${uri} ends ${errorMs} ms off.`);
    const video = media.tracks.find(({ type }) => type === 'video');
    if (video?.samples[0]?.keyframe === false && playlist.independentSegments)
      breach('independent-segments-true', `${uri} is not.`);
    if (video) run.groups.add(video, uri, playlist.targetDuration);
  }

  #addParts(segment: types.Segment, init: Movie): void {
    const { discontinuity, mediaSequenceNumber: sequence } = segment;
    partsOf(segment).forEach(({ uri, duration = 0, gap }, index) => {
      if (this.#seenParts.has(fileOf(uri))) return;
      this.#seenParts.add(fileOf(uri));
      const bytes = gap ? undefined : this.#fetch(uri);
      let run = this.#partRun;
      if (run?.init !== init || (discontinuity && index === 0) || run.lastSequence < sequence - 1)
        run = beginRun(init, sequence);
      run.lastSequence = sequence;
      this.#partRun = bytes && run;
      const errorMs = bytes ? extend(run, readMovies(bytes, init)[0], duration) : 0;
      if (errorMs > TOLERANCE_MS) breach('part-matches-media', `${uri} ends ${errorMs} ms off.`);
    });
  }

  #closeInit(): void {
    const movies = this.movies.slice(this.#firstOpenRun);
    // A track may have had its samples in segments that left the playlist before we came.
    const hasSeenAll = this.#firstOpenRun > 0 || this.#isFromStart;
    this.#firstOpenRun = this.#runs.length;
    if (movies.length > 0 && hasSeenAll) judgeTracksUsed(movies);
  }
}

function beginRun(init: Movie, sequence: number): Run {
  return {
    init,
    movie: withoutSamples(init),
    groups: new PictureGroups(),
    lastSequence: sequence,
    endsMs: [],
  };
}

/**
 * Adds media that is listed as `seconds` long. Returns how far the playlist's time then is from
 * the nearest end of a track, since any one track may start late or pause.
 */
function extend(run: Run, media: Movie, seconds: number): number {
  judgeSamples(media, run.movie);
  append(run.movie, media);
  const spans = spansOf(media);
  const startsMs = run.endsMs.length > 0 ? run.endsMs : spans.map(({ startMs }) => startMs);
  run.endsMs = startsMs.map((ms) => ms + 1000 * seconds);
  // A picture that outlasts its whole entry cannot be cut. Gaps stand for the rest of its time.
  const isStill = media.tracks.some(
    ({ type, samples, timescale }) =>
      type === 'video' &&
      (samples.at(-1)?.duration ?? 0) / timescale > seconds + TOLERANCE_MS / 1000,
  );
  if (isStill && media.tracks.length === 1) return 0;
  // A long picture may have begun in an earlier entry, and end with this one.
  const ends = spansOf(run.movie);
  const errors = run.endsMs.flatMap((ms) => ends.map(({ endMs }) => Math.abs(endMs - ms)));
  return Math.round(Math.min(...errors));
}
