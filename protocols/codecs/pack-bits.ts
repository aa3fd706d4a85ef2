/** A value and its width in bits. */
export type BitField = readonly [value: number, bits: number];

/** Writes fields, the most significant bit first, and fills the last byte with zeros. */
export function packBits(fields: readonly BitField[]): Buffer {
  const bytes = Buffer.alloc(Math.ceil(fields.reduce((sum, [, bits]) => sum + bits, 0) / 8));
  let at = 0;
  for (const [value, bits] of fields) {
    for (let bit = bits - 1; bit >= 0; bit--, at++) {
      if ((value >>> bit) & 1) bytes[at >> 3] = bytes.readUInt8(at >> 3) | (0x80 >> (at & 7));
    }
  }
  return bytes;
}
