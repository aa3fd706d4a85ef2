// The rules for the structure of MP4.
import { judgeCodecs } from './codecs.js';
import type { Movie, Sample, Track } from './movie.js';
import { nalUnitsOf } from './nal-units.js';
import { readMovies } from './read-movies.js';
import { breach, waiving, type Waivers } from './verdict.js';

const MAX_FLAC_BLOCK = 32_768;

export interface Mp4Options extends Waivers {
  /** How many tracks of each type went in. Default: one. */
  readonly tracks?: Readonly<Record<string, number>>;
  /** The list of codecs that came with it, such as the Millrace-Codecs header. */
  readonly codecs?: string;
}

export function judgeInit({ tracks }: Movie, allowed: Mp4Options['tracks'] = {}): void {
  for (const { type, entry } of tracks) {
    const count = tracks.filter((it) => it.type === type).length;
    if (count > (allowed[type] ?? 1)) breach('no-duplicate-track', `${count} tracks are ${type}.`);
    const [least, most] = entry.blockSizes ?? [0, 0];
    if (least !== most || most > MAX_FLAC_BLOCK)
      breach('flac-block-size', `The block sizes are ${least} and ${most}.`);
  }
}

function judgeNalUnits({ id, entry }: Track, { data, dts }: Sample): void {
  const units = nalUnitsOf(data, entry.nalLengthBytes);
  if (!units) breach('nal-lengths-add-up', `See the sample at ${dts} in track ${id}.`);
  else if (units.length === 0 || units.some(({ length }) => length === 0))
    breach('no-empty-nal-unit', `See the sample at ${dts} in track ${id}.`);
}

/** `before` holds the samples that these have to run on from. */
export function judgeSamples({ tracks }: Movie, before?: Movie): void {
  tracks.forEach((track, index) => {
    let last = before?.tracks[index].samples.at(-1);
    for (const sample of track.samples) {
      const end = last ? last.dts + last.duration : sample.dts;
      if (sample.dts !== end)
        breach('tfdt-runs-on', `The ${track.type} ends at ${end}, and goes on at ${sample.dts}.`);
      if (track.entry.nalLengthBytes) judgeNalUnits(track, sample);
      last = sample;
    }
  });
}

/** `movies` are all that use one init segment. */
export function judgeTracksUsed(movies: readonly Movie[]): void {
  movies[0].tracks.forEach(({ id, type }, index) => {
    if (movies.every(({ tracks }) => tracks[index].samples.length === 0))
      breach('no-empty-track', `Track ${id} (${type}) has no sample.`);
  });
}

/** Judges an ordinary MP4, a recording, or init segments with their fragments. */
export function judgeMp4(bytes: Buffer | readonly Buffer[], options: Mp4Options = {}): Movie[] {
  return waiving(options, () => {
    const movies = readMovies(Buffer.isBuffer(bytes) ? bytes : Buffer.concat(bytes));
    for (const movie of movies) {
      judgeInit(movie, options.tracks);
      judgeSamples(movie);
      judgeTracksUsed([movie]);
    }
    if (options.codecs !== undefined) judgeCodecs(options.codecs, movies.slice(0, 1));
    return movies;
  });
}
