import { boxAt, boxes, readBoxes, timeAt, type Box } from './boxes.js';
import { withoutSamples, type Movie, type Track } from './movie.js';
import { readFragment } from './read-fragment.js';
import { readSampleTable, type SampleBytes } from './read-sample-table.js';
import { readSampleEntry } from './sample-entry.js';
import { breach } from './verdict.js';

const TRACK_TYPES: Record<string, string> = { vide: 'video', soun: 'audio' };

/** The field behind the two dates of `mvhd`, `tkhd` and `mdhd`: a timescale, or the track's id. */
function afterDates(box: Buffer): number {
  return box.readUInt32BE(box[0] === 1 ? 20 : 12);
}

/** Empty edits delay a track, and the first other one says where its media starts. */
function shiftOf(elst: Buffer | undefined, ticksPerMovieTick: number): number {
  const width = elst?.[0] === 1 ? 8 : 4;
  let delay = 0;
  for (let at = 8; elst && at < elst.length; at += 2 * width + 4) {
    if (elst.readInt8(at + width) >= 0) return delay - timeAt(elst, at + width);
    delay += timeAt(elst, at) * ticksPerMovieTick;
  }
  return delay;
}

function readTrack(trak: Buffer, moov: Buffer, bytesAt: SampleBytes): Track {
  const id = afterDates(boxAt(trak, 'tkhd')!);
  const timescale = afterDates(boxAt(trak, 'mdia/mdhd')!);
  const handler = boxAt(trak, 'mdia/hdlr')!.toString('latin1', 8, 12);
  const stbl = boxAt(trak, 'mdia/minf/stbl')!;
  const mvex = boxAt(moov, 'mvex');
  const trex = mvex && boxes(mvex, 'trex').find((it) => it.readUInt32BE(4) === id);
  return {
    id,
    type: TRACK_TYPES[handler] ?? handler,
    timescale,
    entry: readSampleEntry(boxAt(stbl, 'stsd')!),
    shift: shiftOf(boxAt(trak, 'edts/elst'), timescale / afterDates(boxAt(moov, 'mvhd')!)),
    defaults: {
      duration: trex?.readUInt32BE(12) ?? 0,
      size: trex?.readUInt32BE(16) ?? 0,
      flags: trex?.readUInt32BE(20) ?? 0,
    },
    samples: readSampleTable(stbl, bytesAt),
  };
}

function bytesIn(mdats: readonly (Box | undefined)[]): SampleBytes {
  return (offset, size) => {
    for (const mdat of mdats) {
      const at = offset - (mdat?.contentStart ?? Infinity);
      if (mdat?.type === 'mdat' && at >= 0 && at + size <= mdat.content.length)
        return mdat.content.subarray(at, at + size);
    }
    breach('boxes-add-up', `The sample of ${size} bytes at ${offset} lies outside its mdat.`);
    return Buffer.alloc(0);
  };
}

/** One movie for each `moov`. Fragments that come without one belong to `init`. */
export function readMovies(bytes: Buffer, init?: Movie): Movie[] {
  const movies = init ? [withoutSamples(init)] : [];
  const all = readBoxes(bytes);
  all.forEach((box, index) => {
    if (box.type === 'moof') readFragment(box, movies.at(-1), bytesIn([all[index + 1]]));
    if (box.type !== 'moov') return;
    const traks = boxes(box.content, 'trak');
    movies.push({ tracks: traks.map((trak) => readTrack(trak, box.content, bytesIn(all))) });
  });
  if (movies.length === 0) breach('boxes-add-up', 'There is no moov.');
  return movies;
}
