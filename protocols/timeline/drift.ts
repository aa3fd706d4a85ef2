// What the lines of a `RateMeter` say about a clock.
import type { Fit } from './rate-meter.js';

/** A clock that is off by less than this is a true one, which only drifts. */
export const MIN_FALSE_SHARE = 0.008;
/** One step in the samples gives a line whose drift is at most six times their scatter. */
const DRIFT_TO_SCATTER = 8;
const MIN_SPAN_MS = 1000;
const MAX_SPAN_MS = 30_000;
/** With more scatter than this, delivery is too uneven to set a clock by. */
const MAX_SCATTER_MS = 60;

/** The longest line that departs from a rate steadily, and by at least `minDriftMs` in all. */
export function steadyDrift(
  fits: readonly Fit[],
  rate: number,
  minDriftMs: number,
  minSamples = 8,
): Fit | undefined {
  return fits.findLast((fit) => {
    const share = Math.abs(1 - rate / fit.rate);
    const driftMs = fit.spanMs * Math.min(share, Math.abs(1 - fit.rate / rate));
    const isLongEnough = fit.samples >= minSamples && fit.spanMs >= MIN_SPAN_MS;
    return (
      isLongEnough &&
      share > MIN_FALSE_SHARE &&
      driftMs >= Math.max(minDriftMs, DRIFT_TO_SCATTER * fit.scatterMs)
    );
  });
}

/** The best line for the present: the longest that is about as straight as the latest samples. */
export function currentFit(fits: readonly Fit[], minSamples = 8): Fit | undefined {
  const usable = fits.filter((fit) => fit.samples >= minSamples && fit.spanMs >= MIN_SPAN_MS);
  const [latest] = usable;
  if (!latest || latest.scatterMs > MAX_SCATTER_MS) return undefined;
  const isStraight = (fit: Fit): boolean => fit.scatterMs <= 1.5 * latest.scatterMs + 5;
  return usable.findLast((fit) => fit.spanMs <= MAX_SPAN_MS && isStraight(fit)) ?? latest;
}

/** True if a line has this rate, to within a share of it, and is sure enough to tell. */
export function hasRate(fit: Fit | undefined, rate: number, share: number): boolean {
  return !!fit && Math.abs(fit.rate - rate) <= share * rate && fit.rateError <= (share * rate) / 2;
}

/**
 * True for video whose timestamps run `speed` times as fast as it arrives, while its pictures
 * arrive at their declared rate. A replay of fewer pictures than declared looks the same, so it
 * is believed if it has a round speed and sender reports that agree with its timestamps.
 */
export function contradictsFrameRate(
  speed: number,
  stepMs: number,
  frameMs: number,
  reports: Fit | undefined,
): boolean {
  const isAtFrameRate = Math.abs(stepMs / speed / frameMs - 1) <= Math.min(0.1, (speed - 1) / 4);
  const isReplay =
    hasRate(reports, 1, MIN_FALSE_SHARE) && Math.abs(speed / Math.round(speed) - 1) < 0.025;
  return isAtFrameRate && !isReplay;
}
