import { streamUrl } from './api.js';
import { box, element, setText } from './dom.js';
import { durationText, zonedTimeText } from './format.js';
import { dayOf, momentOf, timeValue } from './local-day.js';
import type { Span } from './types.js';

/** The gateway refuses a longer one. */
const LONGEST_CLIP_MS = 6 * 3_600_000;

/** How much of a range is recorded. */
export function recordedMs(spans: readonly Span[], { start, end }: Span): number {
  const overlap = (it: Span): number => Math.min(it.end, end) - Math.max(it.start, start);
  return spans.reduce((sum, span) => sum + Math.max(overlap(span), 0), 0);
}

/** The chosen range as two times that can be typed, and the link that downloads it. */
export class ClipForm {
  readonly #from = this.#timeInput();
  readonly #to = this.#timeInput();
  readonly #link = element('a', { className: 'button primary', role: 'link' }, 'Download clip');
  readonly #note = element('p', { className: 'note', role: 'status' });
  readonly root = box(
    'row clip',
    element('label', {}, 'From', this.#from),
    element('label', {}, 'To', this.#to),
    this.#link,
    this.#note,
  );
  readonly #name: string;
  readonly #onTyped: (range: Span | undefined) => void;
  #day = dayOf(Date.now());
  #spans: readonly Span[] = [];
  #range: Span | undefined;

  constructor(name: string, onTyped: (range: Span | undefined) => void) {
    this.#name = name;
    this.#onTyped = onTyped;
    this.#link.download = '';
  }

  showSpans(day: Span, spans: readonly Span[]): void {
    this.#day = day;
    this.#spans = spans;
    this.#showLink();
  }

  showRange(range: Span | undefined): void {
    this.#range = range;
    this.#from.value = range ? timeValue(range.start) : '';
    this.#to.value = range ? timeValue(range.end) : '';
    this.#showLink();
  }

  #timeInput(): HTMLInputElement {
    return element('input', { type: 'time', step: '1', oninput: () => this.#read() });
  }

  #read(): void {
    const [from, to, day] = [this.#from.value, this.#to.value, this.#day];
    if (from && to) {
      const start = momentOf(day, from, this.#range?.start ?? day.start);
      const end = momentOf(day, to, this.#range?.end ?? start);
      // As an end, midnight is that of the next day.
      this.#range = { start, end: end === day.start ? day.end : end };
    } else this.#range = undefined;
    this.#onTyped(this.#range && this.#range.start < this.#range.end ? this.#range : undefined);
    this.#showLink();
  }

  #whyNot(range: Span): string | undefined {
    if (range.end <= range.start) return 'The end must come after the start.';
    if (range.end - range.start > LONGEST_CLIP_MS) return 'A clip can be 6 hours long at most.';
    return recordedMs(this.#spans, range) > 0 ? undefined : 'Nothing was recorded in this range.';
  }

  #showLink(): void {
    const range = this.#range;
    const whyNot = range ? this.#whyNot(range) : 'No range is chosen.';
    this.#link.ariaDisabled = String(whyNot !== undefined);
    if (!range || whyNot) {
      this.#link.removeAttribute('href');
      setText(this.#note, whyNot ?? '');
      return;
    }
    this.#link.href = streamUrl(this.#name, 'clip.mp4', { from: range.start, to: range.end });
    const length = durationText(recordedMs(this.#spans, range));
    setText(this.#note, `${length}, ${zonedTimeText(range.start)} to ${zonedTimeText(range.end)}`);
  }
}
