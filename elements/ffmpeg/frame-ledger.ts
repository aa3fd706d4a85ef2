import type { TrimmedFrame } from '../../protocols/mp4/end-trim.js';

/** More frames than a decoder and an encoder together put out of order. */
const MAX_REORDERED = 64;
/** More frames than the codecs and the pipes hold, however small the frames are. */
const MAX_IN_FLIGHT = 16_384;

/** The fields of a frame that do not survive ffmpeg. */
export type Notes = Pick<TrimmedFrame, 'wallclock' | 'discontinuity' | 'duration' | 'isHidden'>;

/** Keeps notes on the frames that are in ffmpeg, and finds those that never come out. */
export class FrameLedger {
  /** By `pts`, in the order in which they went in. */
  readonly #entries = new Map<number, { readonly number: number; readonly notes: Notes }>();
  readonly #onLost: (frames: number) => void;
  #count = 0;
  /** Counts output frames whose `pts` matches no input. Each makes up for one that seems lost. */
  #unmatched = 0;
  #latest: Notes = { wallclock: 0, discontinuity: false };

  constructor(onLost: (frames: number) => void) {
    this.#onLost = onLost;
  }

  add({ pts, wallclock, discontinuity, duration, isHidden }: TrimmedFrame): void {
    const notes = { wallclock, discontinuity, duration, ...(isHidden && { isHidden }) };
    this.#entries.set(pts, { number: this.#count++, notes });
    if (this.#entries.size > MAX_IN_FLIGHT) this.#expireBefore(this.#count - MAX_IN_FLIGHT);
  }

  /** The notes on a frame that has come out. */
  take(pts: number): Notes {
    const entry = this.#entries.get(pts);
    this.#entries.delete(pts);
    if (entry) this.#expireBefore(entry.number - MAX_REORDERED);
    else this.#unmatched++;
    return (this.#latest = entry?.notes ?? { ...this.#latest, discontinuity: false });
  }

  /** Called once an ffmpeg has ended. */
  close(): void {
    this.#expireBefore(Infinity);
    this.#unmatched = 0;
  }

  #expireBefore(before: number): void {
    let lost = 0;
    for (const [pts, { number, notes }] of this.#entries) {
      if (number >= before) break;
      this.#entries.delete(pts);
      // A trimmed file's lead-in may be undecodable, but it was never to be shown.
      if (pts < 0 || notes.isHidden) continue;
      if (this.#unmatched > 0) this.#unmatched--;
      else lost++;
    }
    if (lost > 0) this.#onLost(lost);
  }
}
