import type { Mp4Format } from '../../core/format.js';
import { findBox } from './box-reader.js';
import type { Run, Sample } from './fragment.js';
import { readMovie, type MovieTrack } from './movie.js';
import { samplesInFragment } from './stored-samples.js';

/** The samples of one track in a fragment that has been read. Their data are views of it. */
export interface ReadRun extends Run {
  readonly track: MovieTrack;
  readonly samples: Sample[];
}

const tracksByFormat = new WeakMap<Mp4Format, readonly MovieTrack[]>();

/** The tracks that an init segment declares. */
export function tracksOf(format: Mp4Format): readonly MovieTrack[] {
  let tracks = tracksByFormat.get(format);
  if (!tracks) {
    const moov = findBox(format.init, 'moov');
    tracks = moov ? readMovie(moov) : [];
    tracksByFormat.set(format, tracks);
  }
  return tracks;
}

/** The number that a fragment has in its `mfhd`. */
export function sequenceNumberOf(fragment: Buffer): number {
  return findBox(fragment, 'moof', 'mfhd')?.readUInt32BE(4) ?? 0;
}

/** The runs of one `moof` and its `mdat`. */
export function readRuns(fragment: Buffer, format: Mp4Format): ReadRun[] {
  const moof = findBox(fragment, 'moof');
  const runs: ReadRun[] = [];
  for (const stored of moof ? samplesInFragment(moof, 0, tracksOf(format), new Map()) : []) {
    const { track, offset, size, pts, dts, duration, keyframe } = stored;
    if (runs.at(-1)?.track !== track) runs.push({ track, trackId: track.id, dts, samples: [] });
    const data = fragment.subarray(offset, offset + size);
    runs.at(-1)?.samples.push({ data, duration, compositionOffset: pts - dts, keyframe });
  }
  return runs;
}

/** How many pictures a fragment has. It reads no sample, and relies on video coming first. */
export function countPictures(fragment: Buffer, format: Mp4Format): number {
  const [track] = tracksOf(format);
  const traf = track?.type === 'video' ? findBox(fragment, 'moof', 'traf') : undefined;
  if (!traf || findBox(traf, 'tfhd')?.readUInt32BE(4) !== track?.id) return 0;
  return findBox(traf, 'trun')?.readUInt32BE(4) ?? 0;
}
