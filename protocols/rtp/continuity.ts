import type { RtpFields } from '../../core/chunks.js';
import { timestampDistance } from './packet.js';

/** A step in time that is this much longer than any recent one has passed over a frame. */
const MAX_STEP_RATIO = 1.5;
/** A step that is this much longer is a new start of the sender's clock. */
const JUMP_RATIO = 10;
const DECAY = 0.99;

/** Tells by timestamps and markers whether packets are missing, where their numbers cannot. */
export class Continuity {
  #timestamp: number | undefined;
  #marker = false;
  /** The longest of the recent steps in time, or 0 before the first. */
  #step = 0;
  #marksEnds = true;

  /** To be shown the packets in their order. */
  note(timestamp: number, marker: boolean): void {
    if (timestamp !== this.#timestamp) {
      if (this.#timestamp !== undefined) {
        const step = Math.abs(timestampDistance(this.#timestamp, timestamp));
        this.#step = Math.max(step, DECAY * this.#step);
        this.#marksEnds &&= this.#marker;
      }
      this.#timestamp = timestamp;
    }
    this.#marker = marker;
  }

  /** True if the time jumps so far that it tells nothing of single packets. */
  jumpsAt({ timestamp }: RtpFields): boolean {
    const step = timestampDistance(this.#timestamp ?? timestamp, timestamp);
    return Math.abs(step) > JUMP_RATIO * this.#step;
  }

  /** False if a frame, or the end of one, is missing before this packet. */
  allows({ timestamp }: RtpFields): boolean {
    if (this.#timestamp === undefined || timestamp === this.#timestamp || this.#step === 0)
      return true;
    if (this.#marksEnds && !this.#marker) return false;
    return Math.abs(timestampDistance(this.#timestamp, timestamp)) <= MAX_STEP_RATIO * this.#step;
  }
}
