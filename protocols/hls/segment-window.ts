import type { MediaPlaylist, Segment } from './media-playlist.js';

/** A date that is less than this off is jitter, and the dates run on evenly through it. */
const DATE_TOLERANCE_MS = 500;
/** Dates that are ahead of the clock come back to it by this share of each segment. */
const DATE_SLEW = 0.0005;
const LATEST_DATE = Date.UTC(9999, 0);

/** The segments that a playlist lists, and those that have left it but may still be fetched. */
export class SegmentWindow implements MediaPlaylist {
  readonly targetSeconds: number;
  readonly keepsAll: boolean;
  readonly segments: Segment[];
  mediaSequence: number;
  discontinuitySequence: number;
  hasEnded = false;
  readonly #windowMs: number;
  #listedMs: number;
  /** Media time, which also decides when files are deleted. */
  #nowMs = 0;
  #retired: { readonly name: string; readonly untilMs: number }[] = [];

  constructor(start: MediaPlaylist, windowMs: number) {
    this.targetSeconds = start.targetSeconds;
    this.keepsAll = start.keepsAll;
    this.segments = [...start.segments];
    this.mediaSequence = start.mediaSequence;
    this.discontinuitySequence = start.discontinuitySequence;
    // Never less than three target durations (RFC 8216, 6.2.2).
    this.#windowMs = Math.max(windowMs, 3000 * start.targetSeconds);
    this.#listedMs = this.segments.reduce((sum, { durationMs }) => sum + durationMs, 0);
  }

  get nextSequence(): number {
    return this.mediaSequence + this.segments.length;
  }

  /** The date of the next segment, whose first frame has this `wallclock`. It never steps back. */
  dateOf(wallclock: number): number {
    const claimed = Math.min(Math.max(Math.round(wallclock) || 0, 0), LATEST_DATE);
    const last = this.segments.at(-1);
    if (!last) return claimed;
    const expected = Math.round(last.wallclock + last.durationMs);
    if (claimed > expected + DATE_TOLERANCE_MS) return claimed;
    const isAhead = claimed < expected - DATE_TOLERANCE_MS;
    return expected - (isAhead ? Math.floor(last.durationMs * DATE_SLEW) : 0);
  }

  /** Lists a segment. Returns the names of the files that can be deleted now. */
  add(segment: Segment): string[] {
    this.segments.push(segment);
    this.#listedMs += segment.durationMs;
    this.#nowMs += segment.durationMs;
    for (let [oldest] = this.segments; oldest && !this.keepsAll; [oldest] = this.segments) {
      if (this.#listedMs - oldest.durationMs < this.#windowMs - 1) break;
      this.retire(oldest.name);
      this.segments.shift();
      if (oldest.init !== this.segments[0]?.init) this.retire(oldest.init);
      this.#listedMs -= oldest.durationMs;
      this.mediaSequence++;
      if (oldest.discontinuity) this.discontinuitySequence++;
    }
    const due = this.#retired.filter(({ untilMs }) => untilMs <= this.#nowMs);
    if (due.length > 0)
      this.#retired = this.#retired.filter(({ untilMs }) => untilMs > this.#nowMs);
    return due.map(({ name }) => name);
  }

  /** A player may fetch a file for its own length and the playlist's after it has left. */
  retire(name: string): void {
    const playlistMs = Math.max(this.#listedMs, this.#windowMs);
    this.#retired.push({ name, untilMs: this.#nowMs + playlistMs + 1000 * this.targetSeconds });
  }
}
