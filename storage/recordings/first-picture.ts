import type { Excerpt } from './excerpts.js';
import { ROUNDING_MS } from './stored-recording.js';
import type { TimeRange } from './time-range.js';

/** A range starts at the next picture if that comes this soon, and else at the one on show. */
const NEXT_PICTURE_MS = 200;

/** Where a range starts in its first file. */
export interface RangeStart {
  /** The time of day that becomes time 0. */
  readonly timeMs: number;
  /** The fragment of the key frame from which it is decoded. */
  readonly offset: number;
}

/** Undefined if the range starts in the next file. Ranges that touch have no picture in common. */
export async function findStart(
  { reader, entryPoints, end }: Excerpt,
  { fromMs, toMs }: TimeRange,
): Promise<RangeStart | undefined> {
  const { lead, startMs } = reader.recording;
  const keyframes: RangeStart[] = [];
  let beforeMs = -Infinity;
  let afterMs = Infinity;
  for await (const { offset, samples } of reader.fragments(
    entryPoints[0]?.offset ?? 0,
    end.offset,
  )) {
    const pictures = samples.filter(({ track }) => track === lead);
    const [first] = pictures;
    if (first && reader.timeOf({ pts: first.dts, track: lead }) > afterMs) break;
    if (first?.keyframe) keyframes.push({ offset, timeMs: reader.timeOf(first) });
    for (const timeMs of pictures.map((it) => reader.timeOf(it))) {
      if (timeMs < fromMs - ROUNDING_MS) beforeMs = Math.max(beforeMs, timeMs);
      else afterMs = Math.min(afterMs, timeMs);
    }
  }
  const nextMs = Math.min(afterMs, end.timeMs);
  const isNextInTime = nextMs - fromMs <= NEXT_PICTURE_MS && nextMs < toMs - ROUNDING_MS;
  const pictureMs = isNextInTime || beforeMs === -Infinity ? afterMs : beforeMs;
  const offset = (keyframes.findLast(({ timeMs }) => timeMs <= pictureMs) ?? keyframes[0])?.offset;
  if (offset === undefined || pictureMs === Infinity) return undefined;
  // A recording may have audio from well before its first picture.
  const audioMs = beforeMs === -Infinity ? Math.max(fromMs, startMs) : pictureMs;
  const timeMs = pictureMs - audioMs > NEXT_PICTURE_MS ? audioMs : pictureMs;
  return timeMs < toMs - ROUNDING_MS ? { timeMs, offset } : undefined;
}
