import { boxAt } from './boxes.js';
import type { Sample } from './movie.js';
import { breach } from './verdict.js';

/** The bytes of a sample, by its place in the file. */
export type SampleBytes = (offset: number, size: number) => Buffer;

/** The entries of a table box, each of `width` 32-bit fields. */
function rows(box: Buffer | undefined, width: number): number[][] {
  return Array.from({ length: box?.readUInt32BE(4) ?? 0 }, (_, row) =>
    Array.from({ length: width }, (_, field) => box!.readUInt32BE(8 + 4 * (row * width + field))),
  );
}

function expand(runs: number[][]): number[] {
  return runs.flatMap(([count, value]) => Array<number>(count).fill(value));
}

/** The samples of an ordinary MP4 (ISO/IEC 14496-12, 8.6 and 8.7). */
export function readSampleTable(stbl: Buffer, bytesAt: SampleBytes): Sample[] {
  const table = (type: string, width: number) => rows(boxAt(stbl, type), width);
  const stsz = boxAt(stbl, 'stsz')!;
  const count = stsz.readUInt32BE(8);
  const durations = expand(table('stts', 2));
  const compositionOffsets = expand(table('ctts', 2));
  const keyframes = boxAt(stbl, 'stss') && new Set(table('stss', 1).flat());
  const chunkSizes = new Map(table('stsc', 3).map(([first, size]) => [first, size]));
  const chunks = [
    ...table('stco', 1).flat(),
    ...table('co64', 2).map(([high, low]) => high * 2 ** 32 + low),
  ];

  const samples: Sample[] = [];
  let dts = 0;
  let perChunk = 0;
  let placed = 0;
  chunks.forEach((offset, chunk) => {
    perChunk = chunkSizes.get(chunk + 1) ?? perChunk;
    placed += perChunk;
    for (let index = samples.length; index < Math.min(placed, count); index++) {
      const size = stsz.readUInt32BE(4) || stsz.readUInt32BE(12 + 4 * index);
      samples.push({
        data: bytesAt(offset, size),
        dts,
        pts: dts + (compositionOffsets[index] | 0),
        duration: durations[index],
        keyframe: keyframes?.has(index + 1) ?? true,
      });
      offset += size;
      dts += durations[index];
    }
  });
  if (placed !== count || durations.length !== count)
    breach('boxes-add-up', `${count} samples have ${placed} places, ${durations.length} times.`);
  return samples;
}
