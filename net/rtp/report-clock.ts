import type { Frame } from '../../core/chunks.js';

/** Arrival times jitter by less than this. */
const TOLERANCE_MS = 500;
/** Drift is followed by this share of the time that passes. */
const MAX_SLEW = 0.001;

/**
 * The time of day for the sender reports of all tracks of one stream. Receivers move their
 * timestamps by every report, so it must not wobble as a `wallclock` that comes from arrival does.
 */
export class ReportClock {
  /** The time of day at media time zero. */
  #zero: number | undefined;
  #furthestMs: number | undefined;

  timeOfDay({ wallclock, discontinuity }: Frame, timeMs: number): number {
    const errorMs = wallclock - timeMs - (this.#zero ??= wallclock - timeMs);
    const passedMs = Math.max(timeMs - (this.#furthestMs ??= timeMs), 0);
    this.#furthestMs += passedMs;
    if (Math.abs(errorMs) > TOLERANCE_MS) {
      this.#zero += discontinuity ? errorMs : Math.sign(errorMs) * passedMs * MAX_SLEW;
    }
    return this.#zero + timeMs;
  }
}
