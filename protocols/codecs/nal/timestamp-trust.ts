import { timestampDistance } from '../../rtp/packet.js';

/** No camera's pictures are closer together than this. */
const MIN_PICTURE_STEP_MS = 5;
const USUAL_PICTURE_STEP_MS = 40;
/** A step of this share of the time between pictures leads to the next picture. */
const PICTURE_STEP_SHARE = 0.75;
/** How fast the estimate of that time follows a frame rate that falls. */
const GROWTH = 1.1;

/**
 * Learns whether a new RTP timestamp means a new picture (RFC 6184, 5.1). Some cameras stamp each
 * slice by itself. The slice header says where a picture begins, so the timestamp matters only
 * where a sender has left out a first slice, with no gap in its sequence numbers.
 */
export class TimestampTrust {
  readonly #ticksPerMs: number;
  #pictureTimestamp: number | undefined;
  #pictureStep: number | undefined;
  #stampsSlices = false;
  #slicesOfKeyframe = Infinity;
  #slicesOfOther = Infinity;

  constructor(clockRate: number) {
    this.#ticksPerMs = clockRate / 1000;
  }

  /** True if a step between two timestamps leaves a picture that has this many slices so far. */
  endsPicture(from: number, to: number, slices: number, keyframe: boolean): boolean {
    const usual = keyframe ? this.#slicesOfKeyframe : this.#slicesOfOther;
    if (this.#stampsSlices && slices > 0 && slices < usual) return false;
    const pictureStep = this.#pictureStep ?? USUAL_PICTURE_STEP_MS * this.#ticksPerMs;
    return Math.abs(timestampDistance(from, to)) >= PICTURE_STEP_SHARE * pictureStep;
  }

  pictureBegan(timestamp: number): void {
    if (this.#pictureTimestamp !== undefined) {
      const step = Math.abs(timestampDistance(this.#pictureTimestamp, timestamp));
      const shortest = Math.min(step, GROWTH * (this.#pictureStep ?? Infinity));
      this.#pictureStep = Math.max(shortest, MIN_PICTURE_STEP_MS * this.#ticksPerMs);
    }
    this.#pictureTimestamp = timestamp;
  }

  /** Notes a further slice of the picture that is held. */
  pictureContinued(timestamp: number): void {
    this.#stampsSlices ||= timestamp !== this.#pictureTimestamp;
  }

  pictureEnded(slices: number, keyframe: boolean): void {
    if (keyframe) this.#slicesOfKeyframe = slices;
    else this.#slicesOfOther = slices;
  }
}
