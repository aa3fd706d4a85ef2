import type { MediaPlaylist, Segment } from './media-playlist.js';
import { isPadding, MIN_LIVE_SEGMENTS, padded } from './padding.js';

/** A date that is less than this off is jitter, and the dates run on evenly through it. */
const DATE_TOLERANCE_MS = 500;
/** Dates that are ahead of the clock come back to it by this share of each segment. */
const DATE_SLEW = 0.0005;
const LATEST_DATE = Date.UTC(9999, 0);

/**
 * The segments that a playlist lists, and those that have left it but may still be fetched.
 *
 * A live playlist is padded at the front with `EXT-X-GAP` entries of 1 ms. Without low latency,
 * `EXT-X-START` sends players past them. An ended playlist has no padding, and gets none when it is
 * continued, or when its folder was deleted and is made again.
 */
export class SegmentWindow implements MediaPlaylist {
  /** It may be raised only while `isNew`. */
  targetSeconds: number;
  readonly keepsAll: boolean;
  readonly segments: Segment[];
  mediaSequence: number;
  discontinuitySequence: number;
  hasEnded = false;
  readonly #wantedMs: number;
  /** The lowest number that padding may have, so that the media sequence never steps back. */
  readonly lowestSequence: number;
  /** If so, it gets no padding, which would give numbers that players know to other files. */
  hasLostSegments = false;
  #listedMs: number;
  /** For each segment of a live playlist: the longest that the playlist has been while it was listed. */
  #longestMs: number[];
  /** Media time, which also decides when files are deleted. */
  #nowMs = 0;
  #retired: { readonly name: string; readonly untilMs: number }[] = [];

  /** `room` is how many numbers are free for padding before `start`. */
  constructor(start: MediaPlaylist, windowMs: number, room = 0) {
    this.targetSeconds = start.targetSeconds;
    this.keepsAll = start.keepsAll;
    const padding = Math.max(
      start.segments.findIndex((it) => !isPadding(it)),
      0,
    );
    this.segments = start.segments.slice(padding);
    this.mediaSequence = start.mediaSequence + padding;
    this.lowestSequence = start.mediaSequence - room;
    this.discontinuitySequence = start.discontinuitySequence;
    this.#wantedMs = windowMs;
    this.#listedMs = this.segments.reduce((sum, { durationMs }) => sum + durationMs, 0);
    this.#longestMs = this.segments.map(() => this.#listedMs);
  }

  get nextSequence(): number {
    return this.mediaSequence + this.segments.length;
  }

  /** True until it has a segment, and so for as long as no playlist can be out. */
  get isNew(): boolean {
    return this.segments.length === 0 && !this.hasLostSegments;
  }

  /** Never less than three target durations (RFC 8216, 6.2.2). */
  get #windowMs(): number {
    return Math.max(this.#wantedMs, 3000 * this.targetSeconds);
  }

  /** The playlist as it is stored. */
  get stored(): MediaPlaylist {
    return padded(
      this.from(0),
      this.hasLostSegments ? 0 : this.mediaSequence - this.lowestSequence,
    );
  }

  /** The playlist without the segments before a number. */
  from(sequence: number): MediaPlaylist {
    const skipped = this.segments.slice(0, Math.max(sequence - this.mediaSequence, 0));
    return {
      targetSeconds: this.targetSeconds,
      keepsAll: this.keepsAll,
      hasEnded: this.hasEnded,
      segments: this.segments.slice(skipped.length),
      mediaSequence: this.mediaSequence + skipped.length,
      discontinuitySequence:
        this.discontinuitySequence + skipped.filter(({ discontinuity }) => discontinuity).length,
    };
  }

  /** True if by this date all its segments would have left a live window. */
  isStaleAt(wallclock: number): boolean {
    const last = this.segments.at(-1);
    return (
      !!last && !this.keepsAll && wallclock - last.wallclock - last.durationMs > this.#windowMs
    );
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
      if (this.segments.length <= MIN_LIVE_SEGMENTS) break;
      this.#removeOldest(oldest);
    }
    if (!this.keepsAll)
      this.#longestMs = this.segments.map((_, at) =>
        Math.max(this.#longestMs[at] ?? 0, this.#listedMs),
      );
    const due = this.#retired.filter(({ untilMs }) => untilMs <= this.#nowMs);
    if (due.length > 0)
      this.#retired = this.#retired.filter(({ untilMs }) => untilMs > this.#nowMs);
    return due.map(({ name }) => name);
  }

  /** Takes off the segments up to the last that has lost a file. Returns how long they were. */
  removeLost(isLost: (name: string) => boolean): number {
    const count = this.segments.findLastIndex(({ name, init }) => isLost(name) || isLost(init)) + 1;
    if (count === 0) return 0;
    const beforeMs = this.#listedMs;
    for (const segment of this.segments.slice(0, count)) this.#removeOldest(segment);
    this.hasLostSegments = true;
    return beforeMs - this.#listedMs;
  }

  #removeOldest(oldest: Segment): void {
    const playlistMs = this.#longestMs.shift();
    if (!oldest.isGap && !this.keepsAll) this.retire(oldest.name, oldest.durationMs, playlistMs);
    this.segments.shift();
    // With no segment left, the next one may still need the init segment.
    const nextInit = this.segments[0]?.init ?? oldest.init;
    if (oldest.init !== nextInit && !this.keepsAll)
      this.retire(oldest.init, oldest.durationMs, playlistMs);
    this.#listedMs -= oldest.durationMs;
    this.mediaSequence++;
    if (oldest.discontinuity) this.discontinuitySequence++;
  }

  /** A player may fetch a file for its own length and that of the longest playlist that had it (RFC 8216, 6.2.2). */
  retire(name: string, durationMs = 0, longestMs = this.#listedMs): void {
    const playlistMs = Math.max(longestMs, this.#windowMs);
    const ownMs = Math.max(durationMs, 1000 * this.targetSeconds);
    this.#retired.push({ name, untilMs: this.#nowMs + playlistMs + ownMs });
  }
}
