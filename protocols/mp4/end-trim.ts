import type { Frame } from '../../core/chunks.js';

/** More frames than any codec decodes ahead of one that is shown before them. */
const MAX_REORDERED = 32;

/** A frame that may lie past the end of its track, and be there only to decode earlier ones. */
export interface TrimmedFrame extends Frame {
  readonly isHidden?: boolean | undefined;
}

/** Ends a frame no later than `end`. One that starts there or later is hidden. */
export function trimFrame<T extends Pick<Frame, 'pts' | 'duration'>>(
  frame: T,
  end: number,
): T & Pick<TrimmedFrame, 'isHidden'> {
  const { pts, duration = 0 } = frame;
  if (pts >= end) return { ...frame, duration: 0, isHidden: true };
  return pts + duration > end ? { ...frame, duration: end - pts } : frame;
}

/** Ends a track at a time of display. Of later frames it keeps those that B-frames may need. */
export class EndTrim<T extends Pick<Frame, 'pts' | 'dts'>> {
  /** True once no frame that is to be shown can follow. */
  isOver = false;
  readonly end: number;
  readonly #held: T[] = [];
  /** How far a frame has been shown before its decoding time, as a negative `ctts` has it. */
  #lead = 0;

  constructor(end: number) {
    this.end = end;
  }

  /** Takes frames in decoding order, and returns those that can be passed on now. */
  add(frame: T): T[] {
    this.#lead = Math.max(this.#lead, frame.dts - frame.pts);
    this.isOver ||= frame.dts - this.#lead >= this.end || this.#held.length > MAX_REORDERED;
    if (this.isOver) return [];
    this.#held.push(frame);
    return frame.pts < this.end ? this.#held.splice(0) : [];
  }
}
