import type { MediaType } from '../../core/format.js';
import type { MovieTrack } from '../../protocols/mp4/movie.js';
import type { StoredSample } from '../../protocols/mp4/stored-samples.js';
import { GAP_MS, msOf, ROUNDING_MS, ticksOf } from './stored-recording.js';

/** What is added to the times of each track of a file, in its ticks. */
export type Shifts = ReadonlyMap<MovieTrack, number>;

/** Puts files end to end on one timeline. Each has its own time 0, and a gap between two is cut out. */
export class Seams {
  /** How far each track has come, in milliseconds of that timeline. */
  readonly #ends = new Map<MediaType, { decodedMs: number; shownMs: number }>();

  get isEmpty(): boolean {
    return this.#ends.size === 0;
  }

  noteSample({ track, dts, pts, duration }: StoredSample, shift: number): void {
    const end = this.#ends.get(track.type) ?? { decodedMs: 0, shownMs: 0 };
    end.decodedMs = msOf(dts + shift + duration, track);
    end.shownMs = Math.max(end.shownMs, msOf(pts + shift + duration, track));
    this.#ends.set(track.type, end);
  }

  /** The least shifts at which nothing in a file's first fragment overlaps what came before. */
  shiftsToFollow(tracks: readonly MovieTrack[], first: readonly StoredSample[]): Shifts {
    const shiftMs = this.#shiftToFollow(first);
    return new Map(
      tracks.map((track) => {
        const dts = first.find((sample) => sample.track === track)?.dts ?? NaN;
        // Each file has rounded its own zero. Within that error, a track runs on to the tick.
        const exactMs = (this.#ends.get(track.type)?.decodedMs ?? NaN) - msOf(dts, track);
        return [
          track,
          ticksOf(Math.abs(exactMs - shiftMs) < ROUNDING_MS ? exactMs : shiftMs, track),
        ];
      }),
    );
  }

  #shiftToFollow(samples: readonly StoredSample[]): number {
    let shiftMs = -Infinity;
    for (const { track, dts, pts } of samples) {
      const end = this.#ends.get(track.type);
      if (end)
        shiftMs = Math.max(
          shiftMs,
          end.decodedMs - msOf(dts, track),
          end.shownMs - msOf(pts, track),
        );
    }
    // The tracks of this file may be ones that fell silent long before the last file ended.
    const [first] = samples;
    const reachedMs = Math.max(...[...this.#ends.values()].map(({ decodedMs }) => decodedMs));
    const afterAllMs = reachedMs - (first ? msOf(first.dts, first.track) : 0);
    return shiftMs >= afterAllMs - GAP_MS ? shiftMs : afterAllMs;
  }
}
