import { FieldReader } from './box-reader.js';

const NORMAL_RATE = 0x10000;

/** An edit list, as one stretch of the media. Times are in ticks of the track. */
export interface Edits {
  /** What it adds to every time. */
  readonly shift: number;
  /** Where it ends the track, after the shift. */
  readonly end: number;
  /** True if it also cuts, repeats, pauses or changes speed within that stretch. */
  readonly hasCuts: boolean;
}

/** Reads the content of `elst` (ISO/IEC 14496-12, 8.6.6). A tick of the movie is `scale` ticks. */
export function readEdits(content: Buffer | undefined, scale: number): Edits {
  if (!content) return { shift: 0, end: Infinity, hasCuts: false };
  const list = new FieldReader('elst', content);
  let delay = 0;
  let first = Infinity;
  let last = 0;
  let hasCuts = false;
  let isPaused = false;
  for (let left = list.u32(); left > 0; left--) {
    const duration = Math.round(scale * list.time());
    const start = list.version === 1 ? list.i64() : list.i32();
    const rate = list.u32();
    const hasBegun = first < Infinity;
    if (start < 0) {
      if (hasBegun) isPaused ||= duration > 0;
      else delay += duration;
    } else if (duration > 0 || left === 1) {
      // Durations are rounded to the movie's ticks, so edits that join may seem a little apart.
      const joins = !hasBegun || Math.abs(start - last) <= Math.ceil(scale);
      hasCuts ||= !joins || isPaused || rate !== NORMAL_RATE;
      // A last edit with no length runs to the end of the media.
      const length = duration > 0 ? duration * Math.max(rate / NORMAL_RATE, 1) : Infinity;
      first = Math.min(first, start);
      last = Math.max(last, start + Math.round(length));
    }
  }
  if (first === Infinity) return { shift: delay, end: Infinity, hasCuts };
  return { shift: delay - first, end: delay - first + last, hasCuts };
}
