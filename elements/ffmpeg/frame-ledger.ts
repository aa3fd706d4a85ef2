import type { TrimmedFrame } from '../../protocols/mp4/end-trim.js';

/** More frames than a decoder and an encoder together put out of order. */
const MAX_OVERTAKING = 64;
/** More frames than the codecs and the pipes hold, however small the frames are. */
const MAX_IN_FLIGHT = 16_384;

/** What ffmpeg cannot carry of a frame. */
export type Notes = Pick<TrimmedFrame, 'wallclock' | 'discontinuity' | 'duration' | 'isHidden'>;

/** Keeps notes on the frames that are in ffmpeg, and finds those that never come out. */
export class FrameLedger {
  /** By `pts`, in the order in which they went in. */
  readonly #entries = new Map<number, { readonly number: number; readonly notes: Notes }>();
  readonly #onLost: (frames: number) => void;
  #count = 0;
  /** Frames that came out at a time that none went in with. Each stands for one that seems lost. */
  #strays = 0;
  #latest: Notes = { wallclock: 0, discontinuity: false };

  constructor(onLost: (frames: number) => void) {
    this.#onLost = onLost;
  }

  add({ pts, wallclock, discontinuity, duration, isHidden }: TrimmedFrame): void {
    const notes = { wallclock, discontinuity, duration, ...(isHidden && { isHidden }) };
    this.#entries.set(pts, { number: this.#count++, notes });
    if (this.#entries.size > MAX_IN_FLIGHT) this.#writeOff(this.#count - MAX_IN_FLIGHT);
  }

  /** The notes on a frame that has come out. */
  take(pts: number): Notes {
    const entry = this.#entries.get(pts);
    this.#entries.delete(pts);
    if (entry) this.#writeOff(entry.number - MAX_OVERTAKING);
    else this.#strays++;
    return (this.#latest = entry?.notes ?? { ...this.#latest, discontinuity: false });
  }

  /** Called once an ffmpeg has ended. */
  close(): void {
    this.#writeOff(Infinity);
    this.#strays = 0;
  }

  #writeOff(before: number): void {
    let lost = 0;
    for (const [pts, { number, notes }] of this.#entries) {
      if (number >= before) break;
      this.#entries.delete(pts);
      // The lead-in of a trimmed file may refer to what was cut off, and nobody was to see it.
      if (pts < 0 || notes.isHidden) continue;
      if (this.#strays > 0) this.#strays--;
      else lost++;
    }
    if (lost > 0) this.#onLost(lost);
  }
}
