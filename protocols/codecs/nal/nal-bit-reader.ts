import { BitReader } from '../bit-reader.js';

const MAX_GOLOMB_ZEROS = 32;

/** Reads the fields of a NAL unit, leaving out emulation prevention bytes (H.264, 7.4.1). */
export class NalBitReader extends BitReader {
  #zeros = 0;

  /** An unsigned Exp-Golomb code (H.264, 9.1). One above `max` fails the reader and gives 0. */
  unsigned(max = Infinity): number {
    let zeros = 0;
    while (!this.flag() && zeros <= MAX_GOLOMB_ZEROS) zeros++;
    const value = zeros === 0 ? 0 : 2 ** zeros - 1 + this.bits(zeros);
    if (value > max || zeros > MAX_GOLOMB_ZEROS) this.failed = true;
    return this.failed ? 0 : value;
  }

  /** A signed Exp-Golomb code. */
  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : 0 - code / 2;
  }

  protected override nextByte(): number {
    if (this.#zeros >= 2 && this.data[this.offset] === 3) {
      this.offset++;
      this.#zeros = 0;
    }
    const byte = super.nextByte();
    this.#zeros = byte === 0 ? this.#zeros + 1 : 0;
    return byte;
  }
}
