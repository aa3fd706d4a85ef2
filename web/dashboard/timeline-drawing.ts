// The marks on a timeline. Each is placed by the time that has passed, not by what the clock reads.
import { box, element } from './dom.js';
import { zonedTimeText } from './format.js';
import { clockMs, roundMoments } from './local-day.js';
import type { Span } from './types.js';

const LABEL_WIDTH = 76;
/** In seconds: between two labels, and between two ticks. */
const SCALES = [
  [5, 1],
  [15, 5],
  [30, 5],
  [60, 15],
  [300, 60],
  [900, 300],
  [1800, 300],
  [3600, 900],
  [7200, 3600],
  [10_800, 3600],
  [21_600, 3600],
] as const;
const COARSEST = [43_200, 3600] as const;

export function place(mark: HTMLElement, { start, end }: Span, view: Span): HTMLElement {
  const percent = (ms: number): number =>
    100 * Math.min(Math.max((ms - view.start) / (view.end - view.start), 0), 1);
  mark.hidden = end < view.start || start > view.end;
  mark.style.left = `${percent(start)}%`;
  mark.style.width = `${percent(end) - percent(start)}%`;
  return mark;
}

export function spanMarks(spans: readonly Span[], view: Span): HTMLElement[] {
  return spans
    .filter(({ start, end }) => end > view.start && start < view.end)
    .map((span) => {
      const title = `${zonedTimeText(span.start)} to ${zonedTimeText(span.end)}`;
      return place(element('div', { className: 'span', title }), span, view);
    });
}

export function tickMarks(day: Span, view: Span, width: number): HTMLElement[] {
  const pixelsASecond = (1000 * width) / (view.end - view.start);
  const [label, tick] = SCALES.find(([it]) => it * pixelsASecond >= LABEL_WIDTH) ?? COARSEST;
  const format = new Intl.DateTimeFormat(undefined, { timeStyle: label < 60 ? 'medium' : 'short' });
  let freeFrom = 0;
  return roundMoments(day, view, 1000 * tick).map((ms) => {
    const left = ((ms - view.start) / 1000) * pixelsASecond;
    const hasRoom = left >= freeFrom && left < width - 0.7 * LABEL_WIDTH;
    const isLabelled = hasRoom && clockMs(ms) % (1000 * label) === 0;
    if (isLabelled) freeFrom = left + 0.7 * LABEL_WIDTH;
    const mark = isLabelled ? box('tick labelled', format.format(ms)) : box('tick');
    return place(mark, { start: ms, end: ms }, view);
  });
}
