import type { Format } from '../../core/format.js';
import { box, fullBox, u32 } from './box.js';
import { media, movieHeader, trackHeader } from './movie-boxes.js';

const MOVIE_TIMESCALE = 1000;

/** A track as `moov` describes it. Its timescale is the format's clock rate. */
export interface TrackDescription {
  readonly id: number;
  readonly format: Format;
  readonly sampleEntry: Buffer;
}

function track({ id, format, sampleEntry }: TrackDescription): Buffer {
  const sampleTable = box(
    'stbl',
    fullBox('stsd', 0, 0, u32(1), sampleEntry),
    fullBox('stts', 0, 0, u32(0)),
    fullBox('stsc', 0, 0, u32(0)),
    fullBox('stsz', 0, 0, u32(0, 0)),
    fullBox('stco', 0, 0, u32(0)),
  );
  return box('trak', trackHeader(id, format), media(format, 0, sampleTable));
}

/** The `ftyp` and `moov` of a fragmented MP4 stream (ISO/IEC 14496-12, 8.8). */
export function initSegment(tracks: readonly TrackDescription[]): Buffer {
  const header = movieHeader(MOVIE_TIMESCALE, 0, Math.max(...tracks.map(({ id }) => id)) + 1);
  const defaults = tracks.map(({ id }) => fullBox('trex', 0, 0, u32(id, 1, 0, 0, 0)));
  return Buffer.concat([
    box('ftyp', Buffer.from('iso5'), u32(1), Buffer.from('iso5iso6mp41')),
    box('moov', header, ...tracks.map(track), box('mvex', ...defaults)),
  ]);
}
