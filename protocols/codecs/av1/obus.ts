/** AV1 specification, 6.2.2. */
export const ObuType = { sequenceHeader: 1, temporalDelimiter: 2, frameHeader: 3, frame: 6 };

const HAS_EXTENSION = 4;
const HAS_SIZE = 2;
const MAX_SIZE_BYTES = 8;

/** One unit of AV1. Both Buffers are views. */
export interface Obu {
  readonly type: number;
  readonly bytes: Buffer;
  readonly payload: Buffer;
}

/** The units of a frame, up to the first that is cut off (AV1 specification, 5.3). */
export function* obusIn(data: Buffer): Generator<Obu, undefined> {
  for (let start = 0; start < data.length;) {
    const header = data.readUInt8(start);
    let at = start + (header & HAS_EXTENSION ? 2 : 1);
    let size = header & HAS_SIZE ? 0 : Math.max(data.length - at, 0);
    for (let index = 0, more = header & HAS_SIZE; more && index < MAX_SIZE_BYTES; index++) {
      const byte = data[at++] ?? 0;
      size += (byte & 0x7f) * 128 ** index;
      more = byte & 0x80;
    }
    const end = at + size;
    if (end > data.length) return;
    const type = (header >> 3) & 15;
    yield { type, bytes: data.subarray(start, end), payload: data.subarray(at, end) };
    start = end;
  }
}
