import { START_CODE } from './framing.js';
import { find } from '../../bytes.js';

/** Is given the bytes of one unit after another. */
export interface UnitReceiver {
  /** More bytes of the unit; never none. `zeros` counts those at the unit's end so far. */
  addBytes(bytes: Buffer, zeros: number): void;
  /** The unit is over, and may be empty. The zeros at its end are not a part of it. */
  endUnit(zeros: number): void;
}

/**
 * Splits bytes that come in pieces at start codes, also those that lie across two pieces.
 * Every byte is searched, natively: cameras hide further slices behind slices too.
 */
export class UnitSplitter {
  readonly #receiver: UnitReceiver;
  #zeros = 0;

  constructor(receiver: UnitReceiver) {
    this.#receiver = receiver;
  }

  write(bytes: Buffer): void {
    let start = 0;
    if (this.#zeros >= 2 && bytes[0] === 1) start = 1;
    else if (this.#zeros >= 1 && bytes[0] === 0 && bytes[1] === 1) start = 2;
    if (start > 0) this.end();

    while (bytes.length - start >= START_CODE.length) {
      const found = find(bytes, START_CODE, start);
      if (found < 0) break;
      if (found > start) this.#pass(bytes.subarray(start, found));
      this.end();
      start = found + START_CODE.length;
    }
    if (start < bytes.length) this.#pass(start === 0 ? bytes : bytes.subarray(start));
  }

  /** Ends the unit, as a start code would. */
  end(): void {
    const zeros = this.#zeros;
    this.#zeros = 0;
    this.#receiver.endUnit(zeros);
  }

  #pass(bytes: Buffer): void {
    let end = bytes.length;
    while (end > 0 && bytes[end - 1] === 0) end--;
    this.#zeros = bytes.length - end + (end === 0 ? this.#zeros : 0);
    this.#receiver.addBytes(bytes, this.#zeros);
  }
}
