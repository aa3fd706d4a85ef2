// MP4 as the judge sees it.
import type { SampleEntry } from './sample-entry.js';

/** Times are in ticks of its track. */
export interface Sample {
  readonly data: Buffer;
  readonly dts: number;
  readonly pts: number;
  readonly duration: number;
  readonly keyframe: boolean;
}

export interface Track {
  readonly id: number;
  /** `video`, `audio`, or the handler type of any other track. */
  readonly type: string;
  readonly timescale: number;
  readonly entry: SampleEntry;
  /** What the edit list adds to each time. */
  readonly shift: number;
  /** Those of `trex`, for fragments. */
  readonly defaults: { readonly duration: number; readonly size: number; readonly flags: number };
  readonly samples: Sample[];
}

/** Tracks on one timeline: a file, or an init segment with fragments that run on. */
export interface Movie {
  readonly tracks: readonly Track[];
}

export function toMs(track: Track, ticks: number): number {
  return (1000 * (ticks + track.shift)) / track.timescale;
}

/** When each track that has samples begins and ends, in decoding time. */
export function spansOf({ tracks }: Movie): { startMs: number; endMs: number }[] {
  return tracks
    .filter(({ samples }) => samples.length > 0)
    .map((track) => {
      const last = track.samples.at(-1)!;
      return {
        startMs: toMs(track, track.samples[0].dts),
        endMs: toMs(track, last.dts + last.duration),
      };
    });
}

export function withoutSamples({ tracks }: Movie): Movie {
  return { tracks: tracks.map((track) => ({ ...track, samples: [] })) };
}

/** Adds the samples of a movie with the same init segment. */
export function append(movie: Movie, more: Movie): void {
  more.tracks.forEach(({ samples }, index) => {
    for (const sample of samples) movie.tracks[index].samples.push(sample);
  });
}
