/** Reads bits, the most significant first. Past the end it gives zeros and sets `failed`. */
export class BitReader {
  /** True once a read went past the end or met a value that cannot be. */
  failed = false;
  protected readonly data: Buffer;
  protected offset: number;
  #byte = 0;
  #bitsInByte = 0;

  constructor(data: Buffer, offset = 0) {
    this.data = data;
    this.offset = offset;
  }

  get bitsLeft(): number {
    return 8 * (this.data.length - this.offset) + this.#bitsInByte;
  }

  /** How many bits have been read or skipped. */
  get position(): number {
    return 8 * this.offset - this.#bitsInByte;
  }

  /** Moves on without reading, so no escape byte is noticed. */
  skip(count: number): void {
    const target = this.position + count;
    this.failed ||= target > 8 * this.data.length;
    this.offset = Math.min(Math.floor(target / 8), this.data.length);
    this.#bitsInByte = 0;
    this.bits(this.failed ? 0 : target % 8);
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** An unsigned number. It is exact up to 53 bits; more can be skipped this way. */
  bits(count: number): number {
    let value = 0;
    for (let left = count; left > 0;) {
      if (this.#bitsInByte === 0) {
        this.#byte = this.nextByte();
        this.#bitsInByte = 8;
      }
      const taken = Math.min(left, this.#bitsInByte);
      this.#bitsInByte -= taken;
      left -= taken;
      value = value * (1 << taken) + ((this.#byte >> this.#bitsInByte) & ((1 << taken) - 1));
    }
    return value;
  }

  /** Moves on to the next byte boundary. */
  align(): void {
    this.#bitsInByte = 0;
  }

  protected nextByte(): number {
    if (this.offset < this.data.length) return this.data[this.offset++] ?? 0;
    this.failed = true;
    return 0;
  }
}
