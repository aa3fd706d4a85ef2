import { boxesIn, FieldReader, findBox } from './box-reader.js';
import { EndTrim } from './end-trim.js';
import type { MovieTrack } from './movie.js';

const NON_SYNC = 0x10000;

/** Where one frame lies in a file. Times are in ticks of its track, with the edit list applied. */
export interface StoredSample {
  readonly track: MovieTrack;
  readonly offset: number;
  readonly size: number;
  readonly pts: number;
  readonly dts: number;
  readonly duration: number;
  readonly keyframe: boolean;
  /** The number of its sample entry, from 1. */
  readonly entry: number;
}

/** The values of a table of runs, one for each sample. */
function* runsOf(type: string, content: Buffer | undefined): Generator<number, undefined> {
  if (!content) return;
  const table = new FieldReader(type, content);
  for (let runs = table.u32(); runs > 0; runs--) {
    for (let left = table.u32(), value = table.i32(); left > 0; left--) yield value;
  }
}

function* numbersOf(type: string, content: Buffer | undefined): Generator<number, undefined> {
  const table = new FieldReader(type, content);
  for (let left = table.u32(); left > 0; left--) yield type === 'co64' ? table.i64() : table.u32();
}

/** How many samples a track has in `moov`. */
export function countSamples({ sampleTable }: MovieTrack): number {
  const sizes = findBox(sampleTable, 'stsz');
  return sizes && sizes.length >= 12 ? sizes.readUInt32BE(8) : 0;
}

/** The longest duration of a sample in `moov`, in ticks. */
export function longestDuration({ sampleTable }: MovieTrack): number {
  const runs = findBox(sampleTable, 'stts') ?? Buffer.alloc(0);
  let longest = 0;
  for (let at = 12; at + 4 <= runs.length; at += 8)
    longest = Math.max(longest, runs.readInt32BE(at));
  return longest;
}

/** Walks the tables of `moov` as they are (ISO/IEC 14496-12, 8.6 and 8.7), and expands none. */
export function* samplesInMovie(track: MovieTrack): Generator<StoredSample, undefined> {
  const count = countSamples(track);
  if (count === 0) return;
  const table = (type: string): Buffer | undefined => findBox(track.sampleTable, type);
  const sizes = new FieldReader('stsz', table('stsz'));
  const fixedSize = sizes.u32();
  sizes.skip(4);
  const durations = runsOf('stts', table('stts'));
  const delays = runsOf('ctts', table('ctts'));
  const keyframes = table('stss') && numbersOf('stss', table('stss'));
  const offsetType = table('co64') ? 'co64' : 'stco';
  const layout = new FieldReader('stsc', table('stsc'));
  let layoutsLeft = layout.u32();
  let nextLayoutAt = layoutsLeft > 0 ? layout.u32() : Infinity;
  let nextKeyframe = keyframes?.next().value ?? Infinity;
  let number = 0;
  let chunk = 0;
  let inChunk = 0;
  let entry = 1;
  let dts = track.shift;
  const trim = new EndTrim<StoredSample>(track.end);

  for (let offset of numbersOf(offsetType, table(offsetType))) {
    for (chunk++; chunk >= nextLayoutAt;) {
      inChunk = layout.u32();
      entry = layout.u32();
      nextLayoutAt = --layoutsLeft > 0 ? layout.u32() : Infinity;
    }
    for (let left = inChunk; left > 0; left--) {
      if (++number > count || trim.isOver) return;
      while (nextKeyframe < number) nextKeyframe = keyframes?.next().value ?? Infinity;
      const size = fixedSize || sizes.u32();
      const duration = Math.max(durations.next().value ?? 1, 0);
      const pts = dts + (delays.next().value ?? 0);
      const keyframe = !keyframes || nextKeyframe === number;
      yield* trim.add({ track, offset, size, pts, dts, duration, keyframe, entry });
      offset += size;
      dts += duration;
    }
  }
}

/**
 * The samples of a `moof` that starts at `start` in its file (ISO/IEC 14496-12, 8.8), in the order
 * in which they are listed. `ends` holds where each track's time has come to, and is updated.
 */
export function* samplesInFragment(
  moof: Buffer,
  start: number,
  tracks: readonly MovieTrack[],
  ends: Map<number, number>,
): Generator<StoredSample, undefined> {
  let offset = start;
  for (const [type, traf] of boxesIn(moof)) {
    if (type !== 'traf') continue;
    const header = new FieldReader('tfhd', findBox(traf, 'tfhd'));
    const id = header.u32();
    const track = tracks.find((it) => it.id === id);
    if (!track) continue;
    const base = header.flags & 1 ? header.i64() : header.flags & 0x20000 ? start : offset;
    const stated = (flag: number, usual = 0): number =>
      header.flags & flag ? header.u32() : usual;
    const entry = stated(2, track.defaults?.entry) || 1;
    const usualDuration = stated(8, track.defaults?.duration);
    const usualSize = stated(0x10, track.defaults?.size);
    const usualFlags = stated(0x20, track.defaults?.flags);
    const time = findBox(traf, 'tfdt');
    let dts = time
      ? new FieldReader('tfdt', time).time() + track.shift
      : (ends.get(id) ?? track.shift);
    offset = base;
    for (const [name, content] of boxesIn(traf)) {
      if (name !== 'trun') continue;
      const run = new FieldReader('trun', content);
      const count = run.u32();
      if (run.flags & 1) offset = base + run.i32();
      const firstFlags = run.flags & 4 ? run.u32() : undefined;
      // A run of empty samples is skipped, because a tiny file could claim billions of them.
      for (let index = 0; index < count && (usualSize > 0 || run.flags & 0x200); index++) {
        const duration = run.flags & 0x100 ? run.u32() : usualDuration;
        const size = run.flags & 0x200 ? run.u32() : usualSize;
        const flags =
          run.flags & 0x400 ? run.u32() : ((index === 0 ? firstFlags : undefined) ?? usualFlags);
        const pts = dts + (run.flags & 0x800 ? run.i32() : 0);
        const keyframe = track.type === 'audio' || !(flags & NON_SYNC);
        yield { track, offset, size, pts, dts, duration, keyframe, entry };
        offset += size;
        ends.set(id, (dts += duration));
      }
    }
  }
}

/** Merges the samples of several tracks by their decoding time. */
export function* inTimeOrder(
  tracks: readonly Iterator<StoredSample, undefined>[],
): Generator<StoredSample, undefined> {
  const heads = tracks.map((rest) => ({ rest, sample: rest.next().value }));
  const timeOf = (sample?: StoredSample): number =>
    sample ? sample.dts / sample.track.clockRate : Infinity;
  for (let [first] = heads; first;) {
    for (const head of heads) if (timeOf(head.sample) < timeOf(first.sample)) first = head;
    if (!first.sample) return;
    yield first.sample;
    first.sample = first.rest.next().value;
  }
}
