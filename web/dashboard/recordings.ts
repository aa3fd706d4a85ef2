import { getJson, isForbidden, messageOf, streamUrl } from './api.js';
import { ClipForm, recordedMs } from './clip-form.js';
import { box, button, element, setText, signButton } from './dom.js';
import { durationText, zonedTimeText } from './format.js';
import { dateValue, dayOf } from './local-day.js';
import { repeat } from './repeat.js';
import { Replay } from './replay.js';
import { Timeline } from './timeline.js';
import type { Span } from './types.js';

const REFRESH_MS = 5000;
/** A playlist of a whole day is slow to make, so a replay goes on by the hour. */
const REPLAY_MS = 3_600_000;
/** A click just after a recording plays this much of its end. */
const TAIL_MS = 10_000;
const HELP =
  'Click to play, drag to choose a range. Keys: arrows move, Shift and arrows choose, ' +
  'Page Up and Page Down jump between recordings, Enter plays, + and − zoom.';

/** A stream's recordings of one day: finds them, plays them and offers them for download. */
export class Recordings {
  readonly root = element('section', { className: 'card recordings', ariaLabel: 'Recordings' });
  /** Takes the place of the live picture during a replay. */
  readonly screen = element('div', { className: 'screen replay', hidden: true });
  readonly #name: string;
  readonly #onReplay: (isReplaying: boolean) => void;
  readonly #date = element('input', { type: 'date', ariaLabel: 'Day' });
  readonly #total = element('p', { className: 'note' });
  readonly #error = element('p', { className: 'error', role: 'alert' });
  readonly #position = element('span', { className: 'position' });
  readonly #timeline: Timeline;
  readonly #clip: ClipForm;
  readonly #replay: Replay;
  #day = dayOf(Date.now());
  #spans: readonly Span[] = [];

  constructor(name: string, onReplay: (isReplaying: boolean) => void, signal: AbortSignal) {
    this.#name = name;
    this.#onReplay = onReplay;
    this.#clip = new ClipForm(name, (range) => this.#timeline.showRange(range));
    this.#timeline = new Timeline(
      {
        onPlay: (ms, slackMs) => this.#playNear(ms, slackMs),
        onRange: (range) => this.#showRange(range),
        // Else the replay would take the cursor back at once.
        onSeek: () => this.#replay.video.pause(),
      },
      signal,
    );
    this.#replay = new Replay(name, {
      onPosition: (ms) => this.#showPosition(ms),
      onEnd: ({ end }) => this.#playFrom(end),
      onFailure: (message) => setText(this.#error, message),
    });
    this.#build();
    this.#showDay(this.#day);
    void repeat(() => this.#refresh(), REFRESH_MS, signal);
    signal.addEventListener('abort', () => this.#replay.stop());
  }

  #build(): void {
    const timeline = this.#timeline;
    const help = element('p', { className: 'note help', id: 'timeline-help' }, HELP);
    timeline.root.setAttribute('aria-describedby', help.id);
    this.#date.addEventListener('change', () => {
      const noon = Date.parse(`${this.#date.value}T12:00`);
      // While a year is being typed, it is a very early one.
      if (noon > 0) this.#goTo(noon);
    });
    const days = box(
      'row tight',
      signButton('‹', 'Previous day', () => this.#goTo(this.#day.start - 1)),
      this.#date,
      signButton('›', 'Next day', () => this.#goTo(this.#day.end)),
    );
    const zoom = box(
      'row tight',
      signButton('←', 'Earlier', () => timeline.pan(-1)),
      signButton('−', 'Zoom out', () => timeline.zoom(-1)),
      signButton('+', 'Zoom in', () => timeline.zoom(1)),
      signButton('→', 'Later', () => timeline.pan(1)),
    );
    const top = box('row', element('h2', {}, 'Recordings'), this.#total, days, zoom);
    this.root.append(top, timeline.root, this.#error, this.#clip.root, help);
    const live = button('Back to live', () => this.#goLive(), 'primary');
    this.screen.append(this.#replay.video, box('row', this.#position, live));
  }

  #goTo(ms: number): void {
    this.#replay.video.pause();
    this.#showDay(dayOf(ms));
    void this.#load();
  }

  #showDay(day: Span): void {
    this.#day = day;
    this.#spans = [];
    if (this.#date.value !== dateValue(day.start)) this.#date.value = dateValue(day.start);
    this.#timeline.showDay(day);
    this.#showRange(undefined);
    setText(this.#error, '');
    setText(this.#total, 'Loading…');
  }

  /** Only today's recordings grow. */
  async #refresh(): Promise<boolean> {
    return Date.now() < this.#day.end + 2 * REFRESH_MS ? this.#load() : true;
  }

  /** Resolves to false where it may not look, as each further try could prompt for a login. */
  async #load(): Promise<boolean> {
    const day = this.#day;
    try {
      const url = streamUrl(this.#name, 'recordings', { from: day.start, to: day.end });
      const { spans } = await getJson<{ spans: Record<keyof Span, string>[] }>(url);
      if (day === this.#day)
        this.#showSpans(
          spans.map((it) => ({ start: Date.parse(it.start), end: Date.parse(it.end) })),
        );
      return true;
    } catch (thrown) {
      if (day === this.#day) setText(this.#total, messageOf(thrown));
      return !isForbidden(thrown);
    }
  }

  #showSpans(spans: readonly Span[]): void {
    this.#spans = spans;
    this.#timeline.showSpans(spans);
    this.#clip.showSpans(this.#day, spans);
    const total = recordedMs(spans, this.#day);
    setText(this.#total, total > 0 ? `${durationText(total)} recorded` : 'Nothing recorded');
  }

  #showRange(range: Span | undefined): void {
    this.#timeline.showRange(range);
    this.#clip.showRange(range);
  }

  #showPosition(ms: number): void {
    setText(this.#position, zonedTimeText(ms));
    if (!this.#replay.video.paused) this.#timeline.showPosition(ms);
  }

  /** In a gap it plays the next recording, unless the click has only just missed the one before. */
  #playNear(ms: number, slackMs: number): void {
    const next = this.#spans.find(({ end }) => end > ms);
    const missed = this.#spans.findLast(({ end }) => end <= ms && ms - end <= slackMs);
    const isNearer = missed && (!next || ms - missed.end < next.start - ms);
    if (isNearer) this.#playFrom(Math.max(missed.start, missed.end - TAIL_MS));
    else if (next) this.#playFrom(ms);
    else setText(this.#error, `Nothing was recorded on this day after ${zonedTimeText(ms)}.`);
  }

  #playFrom(ms: number): void {
    const span = this.#spans.find(({ end }) => end > ms);
    if (!span) return;
    const start = Math.max(span.start, ms);
    // It ends with what is known, so that it can go on with what has been recorded since.
    const end = Math.min(start + REPLAY_MS, this.#spans.at(-1)?.end ?? span.end);
    setText(this.#error, '');
    setText(this.#position, zonedTimeText(start));
    this.#timeline.moveCursor(start);
    this.screen.hidden = false;
    this.#onReplay(true);
    void this.#replay.play({ start, end });
  }

  #goLive(): void {
    this.#replay.stop();
    this.#timeline.root.focus({ preventScroll: true });
    this.screen.hidden = true;
    this.#onReplay(false);
  }
}
