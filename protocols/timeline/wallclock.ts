import type { RtpFields } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import { recordedAt } from '../rtp/onvif-replay.js';

/** A camera clock that is further off than this is unset, or in another time zone. */
const MAX_CLOCK_ERROR_MS = 10 * 60_000;

/** Finds the time of day of one track's packets: as recorded, as reported, or else on arrival. */
export class Wallclock {
  readonly #warn: Warn;
  /** The time of day at media time zero. */
  #zero: number | undefined;
  #isRecorded = false;
  #hasWarned = false;

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  /** Takes a sender report: the time of day that it gives for a media time. */
  report(wallclock: number, mediaMs: number, arrivalMs: number): void {
    if (this.#isRecorded) return;
    const zero = wallclock - mediaMs;
    // Media faster than real time outruns our clock, so agreeing with the last report is enough.
    const errorMs = Math.min(
      Math.abs(wallclock - arrivalMs),
      Math.abs(zero - (this.#zero ?? Infinity)),
    );
    this.#zero = errorMs <= MAX_CLOCK_ERROR_MS ? zero : undefined;
    if (this.#zero !== undefined || this.#hasWarned) return;
    this.#hasWarned = true;
    this.#warn(
      'CAMERA_CLOCK_WRONG',
      `The camera's clock says ${new Date(wallclock).toISOString()}, so times of day come from ` +
        "this computer's. Turn on NTP in the camera's settings.",
    );
  }

  of(packet: RtpFields, mediaMs: number, arrivalMs: number): number {
    const recorded = recordedAt(packet);
    if (recorded !== undefined) {
      this.#zero = recorded - mediaMs;
      this.#isRecorded = true;
    }
    return this.#zero === undefined ? arrivalMs : Math.round(this.#zero + mediaMs);
  }
}
