/** The most frames that a decoder can hold back (H.264, A.3.1). */
const MAX_DEPTH = 16;
/** A frame that falls behind more frames than this, undeclared, is a step in time. */
const MAX_UNDECLARED_DEPTH = 6;

/**
 * Gives frames a DTS, which RTP does not carry, without holding any back: with a reorder depth of
 * n, a frame is decoded at the earliest PTS that is left when n frames wait to be shown.
 */
export class DecodeTimeline {
  /** The times of the last frame given to `derive` or `keep`. */
  pts = 0;
  dts = -Infinity;

  #depth = 0;
  #frameTicks = 1;
  /** The PTS that no frame has taken as its DTS yet, sorted. */
  #waiting: number[] = [];
  #recent: number[] = [];
  #lastInput = NaN;
  #latest = -Infinity;
  /** Added to every PTS since time stepped back. */
  #shift = 0;

  /** Starts a new window. The depth and the length of a frame stay unless they are given. */
  restart(depth = this.#depth, frameTicks = this.#frameTicks): void {
    this.#depth = Math.min(depth, MAX_DEPTH);
    this.#frameTicks = Math.max(1, Math.round(frameTicks));
    this.#waiting = [];
    this.#recent = [];
  }

  /** Makes room for more reordering than has been seen so far. */
  deepen(depth: number): void {
    this.#depth = Math.max(this.#depth, Math.min(depth, MAX_DEPTH));
  }

  /** Takes the times of a frame that has a true DTS. */
  keep(pts: number, dts: number): void {
    this.dts = Math.max(dts, this.dts + 1);
    this.pts = pts >= dts ? Math.max(pts, this.dts) : pts;
  }

  derive(input: number): void {
    // Pictures that share a timestamp are shown a tick apart.
    let pts = input === this.#lastInput ? this.pts + 1 : input + this.#shift;
    this.#lastInput = input;
    let overtaken = 0;
    if (pts <= this.#latest) {
      while (this.#recent.includes(pts)) pts++;
      for (const earlier of this.#recent) if (earlier > pts) overtaken++;
    }
    const steppedBack =
      this.#recent.length === 0
        ? pts <= this.dts
        : overtaken === this.#recent.length ||
          overtaken > Math.max(this.#depth, MAX_UNDECLARED_DEPTH);
    if (steppedBack) {
      const resumed = Math.max(this.#latest, this.dts) + this.#frameTicks;
      this.#shift += resumed - pts;
      pts = resumed;
    } else {
      this.deepen(overtaken);
    }
    if (this.#recent.length === 0) this.#prime(pts);
    if (this.#recent.push(pts) > 2 * MAX_DEPTH) this.#recent.shift();

    this.dts = Math.max(this.#takeDts(pts), this.dts + 1);
    this.pts = pts;
    this.#latest = Math.max(this.#latest, pts);
  }

  /** Adds a time to those that wait, and takes out the earliest if there are enough. */
  #takeDts(pts: number): number {
    const waiting = this.#waiting;
    if (this.#depth === 0 && waiting.length === 0) return pts;
    let at = waiting.length;
    for (; at > 0 && (waiting[at - 1] ?? 0) > pts; at--) waiting[at] = waiting[at - 1] ?? 0;
    waiting[at] = pts;
    return (waiting.length > this.#depth ? waiting.shift() : undefined) ?? -Infinity;
  }

  /** Makes up the times before the first frame's, at which the first frames are decoded. */
  #prime(pts: number): void {
    const step = Math.min(this.#frameTicks, Math.floor((pts - this.dts) / (this.#depth + 1)));
    for (let ahead = this.#depth; ahead > 0; ahead--) this.#waiting.push(pts - ahead * step);
  }
}
