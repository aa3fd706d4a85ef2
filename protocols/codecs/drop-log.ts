import type { MediaFormat } from '../../core/format.js';
import type { CodecContext } from './codec.js';

/** A reader may join in the middle of a frame or a GOP. For this long, that needs no warning. */
export const JOIN_SECONDS = 5;

const CAUSES = {
  gap: 'a gap in the stream took a part of it',
  'no-start': 'its first part did not come',
  'no-end': 'its last part did not come',
  'no-fit': 'its parts do not fit together',
};

/** Why a frame is not whole. */
export type DropCause = keyof typeof CAUSES;

/** Counts a frame that is not whole, with a warning that gives the cause. */
export function dropIncomplete(context: CodecContext, codec: string, cause: DropCause): void {
  context.warn('FRAME_INCOMPLETE', `Dropped a frame of ${codec} because ${CAUSES[cause]}.`);
  context.drop();
}

/** Does the same for video, where a reader often joins after the start of a frame. */
export class DropLog {
  /** To be set at the first whole frame. */
  hasJoined = false;
  readonly #context: CodecContext;
  readonly #format: MediaFormat;
  #firstPts: number | undefined;

  constructor(context: CodecContext, format: MediaFormat) {
    this.#context = context;
    this.#format = format;
  }

  drop(cause: DropCause, pts: number): void {
    const { codec, clockRate } = this.#format;
    this.#firstPts ??= pts;
    const isJoining = !this.hasJoined && pts - this.#firstPts < JOIN_SECONDS * clockRate;
    if (isJoining && cause === 'no-start') this.#context.drop();
    else dropIncomplete(this.#context, codec, cause);
  }
}
