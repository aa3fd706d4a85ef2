import type { Frame } from '../../../core/chunks.js';
import type { Picture } from './syntax.js';

/** No more pictures than this can be decoded after a picture and shown before it. */
const MAX_LEADING_PICTURES = 32;
/** After this many intra pictures in a row with no true entry, none is expected any more. */
const INTRA_RUN = { atFirst: 2, afterEntries: 3 };

/** Decides where decoding can start, and holds back what could not be decoded. */
export class EntryGate {
  #open = false;
  #first = true;
  #sawEntry = false;
  #intraRun = 0;
  #entryPts = 0;
  #leadingLeft = 0;

  get isOpen(): boolean {
    return this.#open;
  }

  /** True while any picture that is no entry passes. */
  get admitsAll(): boolean {
    return this.#open && this.#leadingLeft === 0;
  }

  /** Something is missing: nothing passes until the next entry. */
  close(): void {
    this.#open = false;
  }

  /**
   * Whether a picture is a key frame. A plain intra picture is one only from a camera that has no
   * better: `announced` says that it came as key frames do, `sole` that nothing can refer past it.
   */
  isEntry(entry: Picture['entry'], announced: boolean, sole: boolean): boolean {
    const first = this.#first;
    this.#first = false;
    if (entry === undefined) return false;
    if (entry !== 'intra') {
      this.#sawEntry = true;
      this.#intraRun = 0;
      return true;
    }
    this.#intraRun++;
    if (announced || (sole && !this.#open)) return true;
    if (this.#sawEntry) return this.#intraRun >= INTRA_RUN.afterEntries;
    return first || sole || this.#intraRun >= INTRA_RUN.atFirst;
  }

  /** Whether a frame can be decoded. `entry` is given for a key frame whose sets are known. */
  admits({ pts }: Frame, entry: Picture['entry']): boolean {
    if (entry) {
      this.#leadingLeft = this.#open || entry === 'closed' ? 0 : MAX_LEADING_PICTURES;
      this.#entryPts = pts;
      this.#open = true;
    } else if (this.#leadingLeft > 0) {
      // In an open GOP, what is shown before the entry refers to pictures from before it.
      this.#leadingLeft = pts < this.#entryPts ? this.#leadingLeft - 1 : 0;
      if (pts < this.#entryPts) return false;
    }
    return this.#open;
  }
}
