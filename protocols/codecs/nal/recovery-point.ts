import { NalBitReader } from './nal-bit-reader.js';

const RECOVERY_POINT = 6;

/** True if an SEI unit says that decoding can start at its picture (H.264, 7.3.2.3 and D.2.8). */
export function hasRecoveryPoint(sei: Buffer, headerBytes: number): boolean {
  const reader = new NalBitReader(sei, headerBytes);
  while (reader.bitsLeft > 16) {
    const type = readSeiNumber(reader);
    const size = readSeiNumber(reader);
    if (8 * size > reader.bitsLeft) return false;
    if (type === RECOVERY_POINT) return size > 0;
    // Most units have one message, and there is no need to walk through it.
    if (8 * size + 16 >= reader.bitsLeft) return false;
    reader.bits(8 * size);
  }
  return false;
}

function readSeiNumber(reader: NalBitReader): number {
  let sum = 0;
  for (let byte = 0xff; byte === 0xff; sum += byte) byte = reader.bits(8);
  return sum;
}
