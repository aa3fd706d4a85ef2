import {
  contradictsFrameRate,
  currentFit,
  hasRate,
  MIN_FALSE_SHARE,
  steadyDrift,
} from './drift.js';
import { witnessTimeAt, type Fit } from './rate-meter.js';
import type { TrackClock } from './track-clock.js';

/** How far video may fall steadily behind before its clock is blamed, and not the link. */
const MAX_LAG_MS = {
  fromStart: 1000,
  fromStartWithReports: 4000,
  later: 10_000,
  laterWithReports: 20_000,
};
/** Video that gains less than this on its arrival may be emptying a buffer. */
const MIN_LEAD_MS = 1000;
const MIN_STEADY_MS = 4000;
const MIN_REPORTED_DRIFT_MS = 100;
/** Outside this range, a stream that runs at an even speed may be a replay. */
const LIVE_SPEED = { min: 0.55, max: 1.4 };
/** A larger error is a step of the witness, such as a change of the computer's date. */
const MAX_ERROR_MS = 30_000;
/** Fitting lines costs CPU, so a clock that keeps pace with its arrival is checked only this often. */
const QUIET_INTERVAL_MS = 1000;

interface Baseline {
  readonly witness: 'arrival' | 'sender-reports';
  /** The output's time less the witness's. */
  offsetMs: number;
}

/** Checks the clock of video that has no audio beside it: against arrival, reports and frame rate. */
export class SoloCheck {
  readonly #clock: TrackClock;
  /** The output's time less arrival, when the two last kept pace. */
  #paceOffsetMs: number | undefined;
  #isOnPace = false;
  #hasKeptPace = false;
  #measuredAtMs = -Infinity;
  /** Set once the video goes by a witness. */
  #baseline: Baseline | undefined;

  constructor(clock: TrackClock) {
    this.#clock = clock;
  }

  /** To be called at each new sample of arrival. */
  noteArrival(): void {
    const { arrivalMs } = this.#clock.time;
    const isQuiet = this.#isOnPace && !this.#baseline;
    if (isQuiet && Math.abs(arrivalMs - this.#measuredAtMs) < QUIET_INTERVAL_MS) return;
    this.#measuredAtMs = arrivalMs;
    this.measure();
  }

  /** To be called at each sender report. */
  measure(): void {
    const { time, againstArrival, againstReports } = this.#clock;
    // The newest read may not be over yet.
    const fits = againstArrival.fits(true);
    const reportFits = againstReports.fits();
    const arrival = currentFit(fits, 5);
    const reports = currentFit(reportFits, 3);
    this.#baseline ??=
      this.#checkByReports(reportFits, arrival) ?? this.#checkByArrival(fits, reports);
    const fit = this.#baseline?.witness === 'arrival' ? arrival : reports;
    if (!this.#baseline || !fit) return;
    const errorMs = witnessTimeAt(fit, time.stampedMs) + this.#baseline.offsetMs - time.positionMs;
    if (Math.abs(errorMs) > MAX_ERROR_MS) this.#baseline.offsetMs -= errorMs;
    else time.slew(errorMs);
    this.#clock.overrule(fit.rate, this.#baseline.witness);
  }

  #checkByReports(fits: readonly Fit[], arrival: Fit | undefined): Baseline | undefined {
    const { time } = this.#clock;
    const fit = steadyDrift(fits, time.rate, MIN_REPORTED_DRIFT_MS, 3);
    // Some servers date the reports of a replay by the time at which they send them.
    if (!fit || fit.rate / time.rate > LIVE_SPEED.max) return undefined;
    const share = Math.abs(fit.rate / time.rate - 1);
    const isLive = arrival && Math.abs(arrival.rate / time.rate - 1) < share / 2;
    if (isLive || (!arrival && time.isNearRealTime)) return undefined;
    return {
      witness: 'sender-reports',
      offsetMs: time.positionAt(fit.start.clockMs) - fit.start.witnessMs,
    };
  }

  #checkByArrival(fits: readonly Fit[], reports: Fit | undefined): Baseline | undefined {
    const { time, frameMs, againstContent, witness } = this.#clock;
    const current = currentFit(fits, 5);
    const isOnPace = (this.#isOnPace = hasRate(current, time.rate, 0.75 * MIN_FALSE_SHARE));
    if (!current) return undefined;
    const offsetAt = ({ start }: Fit): number => time.positionAt(start.clockMs) - start.witnessMs;
    const offsetMs = time.positionMs - witnessTimeAt(current, time.stampedMs);
    this.#paceOffsetMs = isOnPace ? offsetMs : (this.#paceOffsetMs ?? offsetAt(current));
    this.#hasKeptPace ||= isOnPace;
    const fit = isOnPace ? undefined : steadyDrift(fits, time.rate, 0, 5);
    if (!fit) return undefined;

    const speed = fit.rate / time.rate;
    const areReportsAlike = hasRate(reports, time.rate, MIN_FALSE_SHARE);
    let isFalse;
    const isAheadFromStart = !this.#hasKeptPace && offsetMs - this.#paceOffsetMs >= MIN_LEAD_MS;
    if (speed > LIVE_SPEED.max || (isAheadFromStart && !witness)) {
      const stepMs = (currentFit(againstContent.fits())?.rate ?? 0) * (frameMs ?? 0);
      isFalse = !!frameMs && contradictsFrameRate(fit.rate, stepMs, frameMs, reports);
    } else if (witness) {
      // A clock that is known to be false gets no benefit of the doubt.
      isFalse = speed > LIVE_SPEED.min;
    } else {
      const { fromStart, fromStartWithReports, later, laterWithReports } = MAX_LAG_MS;
      const [plain, withReports] = this.#hasKeptPace
        ? [later, laterWithReports]
        : [fromStart, fromStartWithReports];
      const isTooFarBehind =
        this.#paceOffsetMs - offsetMs >= (areReportsAlike ? withReports : plain);
      const isSlowReplay = areReportsAlike && speed < LIVE_SPEED.min;
      isFalse = speed < 1 && fit.spanMs >= MIN_STEADY_MS && isTooFarBehind && !isSlowReplay;
    }
    return isFalse ? { witness: 'arrival', offsetMs: this.#paceOffsetMs } : undefined;
  }
}
