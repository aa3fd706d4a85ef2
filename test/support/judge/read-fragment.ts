import { boxAt, boxes, timeAt, type Box } from './boxes.js';
import type { Movie } from './movie.js';
import type { SampleBytes } from './read-sample-table.js';
import { breach } from './verdict.js';

const NOT_A_SYNC_SAMPLE = 0x10000;

/** Reads, one after another, the 32-bit fields that a box has only if their flag is set. */
function optionalFields(box: Buffer, at: number) {
  const flags = box.readUInt32BE(0);
  return (flag: number) => (flags & flag ? box.readUInt32BE((at += 4) - 4) : undefined);
}

/** Adds the samples of a `moof` to their tracks (ISO/IEC 14496-12, 8.8). */
export function readFragment(moof: Box, movie: Movie | undefined, bytesAt: SampleBytes): void {
  for (const traf of boxes(moof.content, 'traf')) {
    const tfhd = boxAt(traf, 'tfhd')!;
    const tfdt = boxAt(traf, 'tfdt');
    const track = movie?.tracks.find(({ id }) => id === tfhd.readUInt32BE(4));
    if (!track || !tfdt) {
      breach('boxes-add-up', `The fragment at ${moof.start} has no tfdt, or an unknown track.`);
      continue;
    }
    const header = optionalFields(tfhd, 8);
    const base = tfhd[3] & 0x1 ? header(0x1)! * 2 ** 32 + header(0x1)! : moof.start;
    header(0x2); // sample_description_index
    const usualDuration = header(0x8) ?? track.defaults.duration;
    const usualSize = header(0x10) ?? track.defaults.size;
    const usualFlags = header(0x20) ?? track.defaults.flags;

    let dts = timeAt(tfdt, 4);
    let offset = base;
    for (const trun of boxes(traf, 'trun')) {
      const field = optionalFields(trun, 8);
      const dataOffset = field(0x1);
      if (dataOffset !== undefined) offset = base + (dataOffset | 0);
      const firstFlags = field(0x4);
      for (let index = 0; index < trun.readUInt32BE(4); index++) {
        const duration = field(0x100) ?? usualDuration;
        const size = field(0x200) ?? usualSize;
        const flags = field(0x400) ?? (index === 0 ? firstFlags : undefined) ?? usualFlags;
        const pts = dts + ((field(0x800) ?? 0) | 0);
        const keyframe = !(flags & NOT_A_SYNC_SAMPLE);
        track.samples.push({ data: bytesAt(offset, size), dts, pts, duration, keyframe });
        offset += size;
        dts += duration;
      }
    }
  }
}
