import type { Format } from '../../core/format.js';
import { h264Syntax } from '../codecs/h264/syntax.js';
import { h265Syntax } from '../codecs/h265/syntax.js';
import { DecodeTimeline } from '../codecs/nal/decode-timeline.js';
import { readParameterSets } from '../codecs/nal/parameter-set-store.js';

const USUAL_FRAME_RATE = 25;

/** True for the codecs whose frames may be stored in another order than they are shown in. */
export function mayReorder({ codec }: Format): boolean {
  return codec === 'h264' || codec === 'h265';
}

function declaredDepth(format: Format): number {
  const units = format.type === 'video' ? (format.parameterSets ?? []) : [];
  const sets = readParameterSets(format.codec === 'h264' ? h264Syntax : h265Syntax, units);
  return Math.max(0, ...sets.map(({ sequence }) => sequence?.reorderDepth ?? 0));
}

/** Gives decoding times to H.264 and H.265, of which Matroska stores only when they are shown. */
export class DecodeTimes {
  readonly #timeline = new DecodeTimeline();
  #firstPts: number | undefined;

  /** `opening` holds the times of the first frames, which show reordering that is not declared. */
  constructor(format: Format, opening: readonly number[]) {
    const overtaken = opening.map(
      (pts, index) => opening.slice(0, index).filter((earlier) => earlier > pts).length,
    );
    const [first = 0, second = first] = opening.toSorted((a, b) => a - b);
    const frameTicks = Math.min(second - first || Infinity, format.clockRate / USUAL_FRAME_RATE);
    this.#timeline.restart(Math.max(declaredDepth(format), ...overtaken), frameTicks);
  }

  next(pts: number): { readonly pts: number; readonly dts: number } {
    // A file that was cut at an open GOP has frames from before its first. They are no step back.
    if (pts < (this.#firstPts ??= pts)) this.#timeline.keep(pts, -Infinity);
    else this.#timeline.derive(pts);
    return { pts: this.#timeline.pts, dts: this.#timeline.dts };
  }
}
