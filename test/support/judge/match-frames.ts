// Finds the frames that went in among the samples that came out.
import type { Frame } from '../../../core/chunks.js';
import { identifierFor, type Identify } from './identity.js';
import { toMs, type Movie } from './movie.js';
import { breach } from './verdict.js';

export interface FilmedTrack {
  /** In decoding order. Frames with equal content are told apart only by their order. */
  readonly frames: readonly Frame[];
  /** When a frame was truly filmed, on one clock for all tracks. Default: its `pts`. */
  readonly filmedMs?: (frame: Frame, index: number) => number;
  /** For frames and samples alike. Default: their slices, or their bytes unless they are silence. */
  readonly identify?: Identify;
}

export interface Match {
  readonly filmedMs: number;
  readonly shownMs: number;
}

export interface MatchedTrack {
  readonly type: string;
  /** The frames that were found in each movie. */
  readonly matches: readonly Match[][];
  /** The indexes of the others. */
  readonly missing: readonly number[];
}

export function filmedTimes({ frames, filmedMs }: FilmedTrack): number[] {
  return frames.map(filmedMs ?? (({ pts, format }) => (1000 * pts) / format.clockRate));
}

/** `ordinal` says which of the output's tracks of that type it should have become. */
export function matchFrames(
  filmed: FilmedTrack,
  ordinal: number,
  movies: readonly Movie[],
): MatchedTrack {
  const { type } = filmed.frames[0].format;
  const times = filmedTimes(filmed);
  const indexes = new Map<string, number[]>();
  const missing = new Set<number>();
  filmed.frames.forEach(({ data, format }, index) => {
    const identity = (filmed.identify ?? identifierFor(format.codec))(data);
    if (identity === undefined) return;
    if (!indexes.get(identity)?.push(index)) indexes.set(identity, [index]);
    missing.add(index);
  });

  let latest = -1;
  const matches = movies.map(({ tracks }) => {
    const track = tracks.filter((it) => it.type === type)[ordinal];
    if (!track) return [];
    const identify = filmed.identify ?? identifierFor(track.entry.type);
    const found: Match[] = [];
    for (const { data, pts } of track.samples) {
      const identity = identify(data);
      if (identity === undefined) continue;
      const shownMs = toMs(track, pts);
      const equals = indexes.get(identity);
      const index = equals?.find((it) => it > latest) ?? equals?.find((it) => missing.has(it));
      if (!equals) {
        breach('no-foreign-frame', `The ${type} at ${shownMs} ms never went in.`);
      } else if (index === undefined) {
        breach('frames-once', `Frame ${equals[0]} of the ${type} comes again at ${shownMs} ms.`);
      } else {
        if (index < latest)
          breach('frames-in-order', `Frame ${index} of the ${type} follows frame ${latest}.`);
        latest = Math.max(latest, index);
        missing.delete(index);
        found.push({ filmedMs: times[index], shownMs });
      }
    }
    return found;
  });
  return { type, matches, missing: [...missing] };
}
