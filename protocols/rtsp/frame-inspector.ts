import { hasRtpVersion, KnownStreams, PACKET_HEADER_BYTES, type Verdict } from './known-streams.js';
import { FRAME_MARK } from './message.js';
import { mayStartMessage } from './start-line.js';
import { isEmbeddedReply, isSyncPoint } from './sync-points.js';

/** Searched at a time, so that an early find in a long frame costs little. */
const BLOCK_BYTES = 2048;
const REPLY_MARK = Buffer.from('RT');

function isJunk(bytes: Buffer, at: number): boolean {
  const first = bytes[at];
  return first !== FRAME_MARK && first !== 0x0d && first !== 0x0a && !mayStartMessage(bytes, at);
}

/**
 * Finds frames that are cut short. A camera whose send buffer is full announces 1,400 bytes, sends
 * 600 and starts the next frame, which then seems to be the rest of this one.
 */
export class FrameInspector {
  readonly #streams = new KnownStreams();
  /** How far from its `$` the current frame has been searched; 0 between frames. */
  #searched = 0;
  #searchedClosely = 0;

  /**
   * Whether the frame from `at` to `end` is cut short. After `maybe`, ask again about the same frame
   * with more bytes. `isLast` says that no more will come.
   */
  isCut(bytes: Buffer, at: number, end: number, isLast: boolean): Verdict {
    if (this.#searched === 0) {
      if (bytes.length < Math.min(end, at + PACKET_HEADER_BYTES)) return 'maybe';
      this.#streams.note(bytes, at);
      if (this.#streams.continuesAt(bytes, end)) return 'no';
      this.#searched = this.#searchedClosely = 1;
    }
    const verdict = this.#judge(bytes, at, end, isLast);
    if (verdict !== 'maybe') this.#searched = 0;
    return verdict;
  }

  /** Notes that a number of packets which continued the last frame were read past it. */
  skip(channel: number, packets: number): void {
    this.#streams.skip(channel, packets);
  }

  /** Whether reading can resume here. */
  isSyncPoint(bytes: Buffer, at: number): Verdict {
    return isSyncPoint(bytes, at, this.#streams);
  }

  #judge(bytes: Buffer, at: number, end: number, isLast: boolean): Verdict {
    if (this.#streams.continuesAt(bytes, end)) return 'no';
    if (end < bytes.length && isJunk(bytes, end))
      return this.#searchClosely(bytes, at, end, isLast);
    const verdict = this.#search(bytes, at, end, isLast);
    return verdict === 'no' && end > bytes.length ? 'maybe' : verdict;
  }

  /** Looks only for what a sound payload never holds: a known stream's header, or a whole reply. */
  #search(bytes: Buffer, at: number, end: number, isLast: boolean): Verdict {
    // A mark has two bytes, so the last byte read cannot be told from chance.
    const limit = Math.min(end, bytes.length - 1);
    const mayHideReply = hasRtpVersion(bytes, at);
    for (let from = at + this.#searched; from < limit; from += BLOCK_BYTES) {
      const size = Math.min(BLOCK_BYTES, limit - from);
      const block = bytes.subarray(from, from + size + 1);
      let undecided = size;
      for (let i = -1; (i = block.indexOf(FRAME_MARK, i + 1)) >= 0 && i < size;) {
        const verdict = this.#streams.startsAt(bytes, from + i);
        if (verdict === 'yes') return verdict;
        if (verdict === 'maybe') undecided = Math.min(undecided, i);
      }
      for (let i = -1; mayHideReply && (i = block.indexOf(REPLY_MARK, i + 1)) >= 0;) {
        const verdict = isEmbeddedReply(bytes, from + i);
        if (verdict === 'yes') return verdict;
        if (verdict === 'maybe') undecided = Math.min(undecided, i);
      }
      this.#searched = from + undecided - at;
      if (undecided < size && !isLast) return 'maybe';
    }
    return 'no';
  }

  /** Junk follows the frame, so weaker signs count too. */
  #searchClosely(bytes: Buffer, at: number, end: number, isLast: boolean): Verdict {
    for (; at + this.#searchedClosely < end; this.#searchedClosely++) {
      const verdict = this.isSyncPoint(bytes, at + this.#searchedClosely);
      if (verdict === 'yes' || (verdict === 'maybe' && !isLast)) return verdict;
    }
    return this.#streams.looksCutShort(bytes, at) ? 'yes' : 'no';
  }
}
