import type { Frame } from '../../../core/chunks.js';
import type { VideoFormat } from '../../../core/format.js';
import { viewOf } from '../../../core/memory/views.js';
import { copyInto, find, uint32 } from '../../bytes.js';

/** How NAL units are set apart. */
export type Framing = NonNullable<VideoFormat['framing']>;

export const START_CODE = Buffer.of(0, 0, 1);
/** The size of the length, or of the long start code, that we write before a unit. */
export const PREFIX_BYTES = 4;

/** The length of a start code at `start`, with the zeros before it; 0 if there is none. */
export function startCodeLength(data: Buffer, start = 0): number {
  let at = start;
  while (data[at] === 0) at++;
  return at - start >= 2 && data[at] === 1 ? at - start + 1 : 0;
}

/** The units between start codes, and before the first. It stops at one more than `maxUnits`. */
export function splitAnnexB(data: Buffer, maxUnits = Infinity): Buffer[] {
  const units = [];
  for (let start = 0; start < data.length && units.length <= maxUnits;) {
    const found = find(data, START_CODE, start);
    const next = found < 0 ? data.length : found;
    // No unit ends in a zero byte (H.264, 7.4.1).
    let end = next;
    while (end > start && data[end - 1] === 0) end--;
    if (end > start) units.push(viewOf(data, start, end));
    start = next + START_CODE.length;
  }
  return units;
}

/** The units of a frame; undefined if its lengths do not add up. Stops at `maxUnits` and one. */
export function splitUnits(
  data: Buffer,
  framing: Framing | undefined,
  maxUnits = Infinity,
): Buffer[] | undefined {
  if (framing === 'annex-b') return splitAnnexB(data, maxUnits);
  const units = [];
  for (let at = 0; at < data.length && units.length <= maxUnits;) {
    const start = at + PREFIX_BYTES;
    if (start > data.length) return undefined;
    at = start + uint32(data, at);
    if (at > data.length) return undefined;
    if (at > start) units.push(viewOf(data, start, at));
  }
  return units;
}

/** Copies units into one frame. */
export function joinUnits(
  units: readonly Buffer[],
  framing?: Framing,
  allocate = (size: number): Buffer => Buffer.allocUnsafe(size),
): Buffer {
  const data = allocate(units.reduce((sum, unit) => sum + PREFIX_BYTES + unit.length, 0));
  let at = 0;
  for (const unit of units) {
    at = data.writeUInt32BE(framing === 'annex-b' ? 1 : unit.length, at);
    copyInto(data, unit, at);
    at += unit.length;
  }
  return data;
}

/** A key frame with its parameter sets in it. A file keeps them apart, where no decoder of a stream looks. */
export function withParameterSets(frame: Frame): Frame {
  const { format, data } = frame;
  if (!frame.keyframe || format.type !== 'video') return frame;
  const { parameterSets = [], framing } = format;
  if (parameterSets.every((set) => data.includes(set))) return frame;
  return { ...frame, data: Buffer.concat([joinUnits(parameterSets, framing), data]) };
}
