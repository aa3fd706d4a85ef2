import { box, element } from './dom.js';
import { zonedTimeText } from './format.js';
import { dayOf } from './local-day.js';
import { place, spanMarks, tickMarks } from './timeline-drawing.js';
import type { Span } from './types.js';

/** In seconds: how much is in view, and how far an arrow key moves. */
const ZOOMS = [
  { length: Infinity, step: 600 },
  { length: 21_600, step: 300 },
  { length: 3600, step: 60 },
  { length: 600, step: 10 },
  { length: 60, step: 1 },
] as const;
/** If the day's first recording began this recently, the view starts at this level. */
const YOUNG = { ms: 300_000, zoom: 3 };
/** A pointer that moves fewer pixels has clicked. */
const DRAG_FROM = 5;

export interface TimelineHandlers {
  /** A moment was clicked. `slackMs` is how far a hand may have missed. */
  readonly onPlay: (ms: number, slackMs: number) => void;
  readonly onRange: (range: Span | undefined) => void;
  /** A key has moved the cursor. */
  readonly onSeek: () => void;
}

/** The bar of one day, with its cursor and its chosen range, for pointer and keyboard. */
export class Timeline {
  readonly #spanLayer = box('layer');
  readonly #axis = box('axis');
  readonly #future = box('future');
  readonly #rangeMark = box('range');
  readonly #cursorMark = box('cursor');
  readonly #track = box('track', this.#future, this.#spanLayer, this.#rangeMark, this.#cursorMark);
  readonly root = element(
    'div',
    { className: 'timeline', role: 'slider', tabIndex: 0, ariaLabel: 'Timeline' },
    this.#track,
    this.#axis,
  );
  readonly #handlers: TimelineHandlers;
  #day = dayOf(Date.now());
  #view = this.#day;
  #zoom = 0;
  #cursor = Date.now();
  #spans: readonly Span[] = [];
  #range: Span | undefined;
  /** Where the range that is being chosen by keyboard began. */
  #anchor: number | undefined;
  #press: { x: number; ms: number; isDrag: boolean } | undefined;

  constructor(handlers: TimelineHandlers, signal: AbortSignal) {
    this.#handlers = handlers;
    this.root.addEventListener('keydown', (event) => this.#onKey(event));
    this.root.addEventListener('pointerdown', (event) => this.#onPress(event));
    this.root.addEventListener('pointermove', (event) => this.#onDrag(event));
    this.root.addEventListener('pointerup', () => this.#onRelease());
    this.root.addEventListener('pointercancel', () => (this.#press = undefined));
    const observer = new ResizeObserver(() => this.#draw());
    observer.observe(this.root);
    signal.addEventListener('abort', () => observer.disconnect());
  }

  showDay(day: Span): void {
    this.#day = this.#view = day;
    this.#zoom = 0;
    this.#spans = [];
    this.#range = this.#anchor = undefined;
    this.#cursor = Date.now() < day.end ? this.#within(Date.now()) : day.start;
    this.#draw();
  }

  showSpans(spans: readonly Span[]): void {
    const isFirst = this.#spans.length === 0 && this.#zoom === 0;
    this.#spans = spans;
    // On the bar of a whole day, a recording that has only just begun would hide under the cursor.
    const isYoung = (spans[0]?.start ?? 0) > Date.now() - YOUNG.ms;
    if (isFirst && isYoung) this.zoom(YOUNG.zoom);
    else this.#draw();
  }

  showRange(range: Span | undefined): void {
    this.#range = range;
    this.#drawMarks();
  }

  /** Follows a replay, unless the user is choosing a time. */
  showPosition(ms: number): void {
    if (!this.#press && this.#anchor === undefined) this.moveCursor(ms);
  }

  moveCursor(ms: number): void {
    const isInView = (it: number): boolean => it >= this.#view.start && it <= this.#view.end;
    this.#cursor = this.#within(ms);
    if (isInView(this.#cursor)) this.#drawMarks();
    else this.#centre(this.#cursor);
  }

  /** By levels, around the cursor. */
  zoom(levels: number): void {
    this.#zoom = Math.min(Math.max(this.#zoom + levels, 0), ZOOMS.length - 1);
    this.#centre(this.#cursor);
  }

  /** By halves of the view. */
  pan(halves: number): void {
    const { start, end } = this.#view;
    const shift = (halves * (end - start)) / 2;
    this.#cursor = this.#within(this.#cursor + shift);
    this.#centre((start + end) / 2 + shift);
  }

  get #level(): (typeof ZOOMS)[number] {
    return ZOOMS[this.#zoom] ?? ZOOMS[0];
  }

  #within(ms: number): number {
    return Math.min(Math.max(ms, this.#day.start), this.#day.end);
  }

  #centre(ms: number): void {
    const day = this.#day;
    const length = Math.min(1000 * this.#level.length, day.end - day.start);
    const start = Math.min(Math.max(ms - length / 2, day.start), day.end - length);
    this.#view = { start, end: start + length };
    this.#draw();
  }

  #choose(from: number, to: number): void {
    const [start, end] = [Math.min(from, to), Math.max(from, to)];
    this.#handlers.onRange(start < end ? { start, end } : undefined);
  }

  /** To the second. */
  #momentAt(x: number): number {
    const { left, width } = this.#track.getBoundingClientRect();
    const share = Math.min(Math.max((x - left) / width, 0), 1);
    return wholeSeconds(this.#view.start + share * (this.#view.end - this.#view.start));
  }

  #onPress({ button, clientX, pointerId }: PointerEvent): void {
    if (button !== 0) return;
    this.root.setPointerCapture(pointerId);
    this.#anchor = undefined;
    this.#press = { x: clientX, ms: this.#momentAt(clientX), isDrag: false };
  }

  #onDrag({ clientX }: PointerEvent): void {
    const ms = this.#momentAt(clientX);
    this.root.title = zonedTimeText(ms);
    if (!this.#press) return;
    this.#press.isDrag ||= Math.abs(clientX - this.#press.x) >= DRAG_FROM;
    if (this.#press.isDrag) this.#choose(this.#press.ms, ms);
  }

  #onRelease(): void {
    const press = this.#press;
    this.#press = undefined;
    if (!press || press.isDrag) return;
    this.moveCursor(press.ms);
    const { start, end } = this.#view;
    this.#handlers.onPlay(press.ms, (2 * DRAG_FROM * (end - start)) / this.#track.clientWidth);
  }

  /** Where a key takes the cursor. */
  #targetOf(key: string): number | undefined {
    const cursor = this.#cursor;
    const stepMs = 1000 * this.#level.step;
    const edges = this.#spans.flatMap(({ start, end }) => [start, end]);
    if (key === 'ArrowLeft' || key === 'ArrowDown') return wholeSeconds(cursor) - stepMs;
    if (key === 'ArrowRight' || key === 'ArrowUp') return wholeSeconds(cursor) + stepMs;
    if (key === 'PageUp') return edges.findLast((ms) => ms < cursor) ?? cursor;
    if (key === 'PageDown') return edges.find((ms) => ms > cursor) ?? cursor;
    if (key === 'Home') return this.#day.start;
    return key === 'End' ? this.#day.end : undefined;
  }

  #onKey(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key, shiftKey } = event;
    const target = this.#targetOf(key);
    if (target !== undefined) {
      this.#anchor = shiftKey ? (this.#anchor ?? this.#cursor) : undefined;
      this.moveCursor(target);
      if (this.#anchor !== undefined) this.#choose(this.#anchor, this.#cursor);
      this.#handlers.onSeek();
    } else if (key === 'Enter' || key === ' ') {
      this.#anchor = undefined;
      this.#handlers.onPlay(this.#cursor, 0);
    } else if (key === 'Escape') {
      this.#anchor = undefined;
      this.#handlers.onRange(undefined);
    } else if (['+', '=', '-'].includes(key)) this.zoom(key === '-' ? -1 : 1);
    else return;
    event.preventDefault();
  }

  #draw(): void {
    this.#spanLayer.replaceChildren(...spanMarks(this.#spans, this.#view));
    this.#axis.replaceChildren(...tickMarks(this.#day, this.#view, this.root.clientWidth));
    place(this.#future, { start: Date.now(), end: Infinity }, this.#view);
    this.#drawMarks();
  }

  #drawMarks(): void {
    const cursor = this.#cursor;
    place(this.#cursorMark, { start: cursor, end: cursor }, this.#view);
    if (this.#range) place(this.#rangeMark, this.#range, this.#view);
    else this.#rangeMark.hidden = true;
    const isRecorded = this.#spans.some(({ start, end }) => start <= cursor && cursor < end);
    this.root.ariaValueMin = '0';
    this.root.ariaValueMax = String((this.#day.end - this.#day.start) / 1000);
    this.root.ariaValueNow = String(Math.floor((cursor - this.#day.start) / 1000));
    this.root.ariaValueText = `${zonedTimeText(cursor)}, ${isRecorded ? 'recorded' : 'not recorded'}`;
  }
}

function wholeSeconds(ms: number): number {
  return 1000 * Math.round(ms / 1000);
}
