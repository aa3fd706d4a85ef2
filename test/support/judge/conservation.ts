// The rules that what went in comes out.
import type { Frame } from '../../../core/chunks.js';
import { filmedTimes, matchFrames, type FilmedTrack, type MatchedTrack } from './match-frames.js';
import { spansOf, type Movie } from './movie.js';
import { judgeSync } from './sync.js';
import { breach, waiving, type Waivers } from './verdict.js';

export interface ConservationOptions extends Waivers {
  /** What the product counted, over all its elements and tracks. Default: 0. */
  readonly dropped?: number;
  readonly lost?: number;
  /** The warnings that it gave. Default: none. */
  readonly warnings?: readonly unknown[];
  /** How far the length may be off, either way. Default: 100. */
  readonly toleranceMs?: number;
  /** How long the source was away. The output may keep that time, or cut it out. Default: 0. */
  readonly outageMs?: number;
  /** Audio and video need to be in sync only in what was filmed from this time on. */
  readonly syncFromMs?: number;
  /** Nor need they be in what was filmed between such a start and end. */
  readonly unsyncedMs?: readonly (readonly [number, number])[];
}

function judgeMissing(tracks: readonly MatchedTrack[], options: ConservationOptions): void {
  const { dropped = 0, lost = 0, warnings = [] } = options;
  const count = tracks.reduce((sum, { missing }) => sum + missing.length, 0);
  if (count === 0) return;
  const detail = tracks
    .filter(({ missing }) => missing.length > 0)
    .map(
      ({ type, missing: it }) =>
        `The ${type} lacks ${it.length} frames (${it[0]} to ${it.at(-1)}).`,
    )
    .join(' ');
  if (count > dropped + lost)
    breach('missing-frames-counted', `${detail} ${dropped} were dropped and ${lost} lost.`);
  if (warnings.length === 0) breach('missing-frames-warned', detail);
}

/** A last frame with no stated duration is taken to last as long as the one before it. */
function filmedSpan(track: FilmedTrack) {
  const times = filmedTimes(track).sort((a, b) => a - b);
  const { duration, format } = track.frames.at(-1)!;
  const lastMs = times.at(-1)!;
  const lastsMs = duration
    ? (1000 * duration) / format.clockRate
    : lastMs - (times.at(-2) ?? lastMs);
  return { startMs: times[0], endMs: lastMs + lastsMs };
}

function lengthOf(spans: readonly { startMs: number; endMs: number }[]): number {
  const startMs = Math.min(...spans.map((it) => it.startMs));
  return Math.max(0, ...spans.map(({ endMs }) => endMs - startMs));
}

/** Judges the movies of `judgeMp4` or of an `HlsJudge` against the tracks that were filmed. */
export function judgeConservation(
  input: readonly (readonly Frame[] | FilmedTrack)[],
  movies: readonly Movie[],
  options: ConservationOptions = {},
): void {
  const { toleranceMs = 100, outageMs = 0, syncFromMs = -Infinity, unsyncedMs = [] } = options;
  const isExcused = (ms: number) =>
    ms < syncFromMs || unsyncedMs.some(([from, to]) => ms >= from && ms < to);
  const filmed = input
    .map((track): FilmedTrack => ('frames' in track ? track : { frames: track }))
    .filter(({ frames }) => frames.length > 0);
  const types: string[] = filmed.map(({ frames }) => frames[0].format.type);
  waiving(options, () => {
    const tracks = filmed.map((track, index) => {
      const ordinal = types.slice(0, index).filter((type) => type === types[index]).length;
      return matchFrames(track, ordinal, movies);
    });
    judgeMissing(tracks, options);

    const filmedMs = Math.round(lengthOf(filmed.map(filmedSpan)));
    const shownMs = Math.round(movies.reduce((sum, movie) => sum + lengthOf(spansOf(movie)), 0));
    if (shownMs > filmedMs + toleranceMs || shownMs < filmedMs - outageMs - toleranceMs)
      breach('length-as-filmed', `${filmedMs} ms have become ${shownMs} ms.`);

    const video = tracks.find(({ type }) => type === 'video');
    for (const audio of tracks.filter(({ type }) => type === 'audio'))
      video?.matches.forEach((found, movie) => judgeSync(found, audio.matches[movie], isExcused));
  });
}
