// Days and times in the browser's zone. A day has 23 or 25 hours when the clocks change.
import type { Span } from './types.js';

const HALF_HOUR_MS = 1_800_000;

const twoDigits = (count: number): string => String(count).padStart(2, '0');

/** The day that a moment falls in. */
export function dayOf(ms: number): Span {
  const date = new Date(ms);
  const midnight = (days: number): number =>
    new Date(date.getFullYear(), date.getMonth(), date.getDate() + days).getTime();
  return { start: midnight(0), end: midnight(1) };
}

/** What the clock on the wall reads, in milliseconds after 00:00. */
export function clockMs(ms: number): number {
  const date = new Date(ms);
  return 1000 * (3600 * date.getHours() + 60 * date.getMinutes() + date.getSeconds());
}

/** As a date input has it. */
export function dateValue(ms: number): string {
  const date = new Date(ms);
  return `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())}`;
}

/** As a time input has it. */
export function timeValue(ms: number): string {
  const date = new Date(ms);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
}

/** The moment at which the clock reads `value`. If it does so twice, the one nearer to `nearMs`. */
export function momentOf(day: Span, value: string, nearMs: number): number {
  const first = new Date(`${dateValue(day.start)}T${value}`).getTime();
  return [1, 2, 4]
    .map((halves) => first + halves * HALF_HOUR_MS)
    .filter((ms) => clockMs(ms) === clockMs(first))
    .reduce((best, ms) => (Math.abs(ms - nearMs) < Math.abs(best - nearMs) ? ms : best), first);
}

/** The moments in view at which the clock reads a multiple of `stepMs`. */
export function roundMoments(day: Span, view: Span, stepMs: number): number[] {
  const stride = Math.min(stepMs, HALF_HOUR_MS);
  const moments: number[] = [];
  const first = day.start + stride * Math.ceil((view.start - day.start) / stride);
  for (let ms = first; ms < view.end; ms += stride)
    if (clockMs(ms) % stepMs === 0) moments.push(ms);
  return moments;
}
