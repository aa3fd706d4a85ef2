// Asking a Buffer for its memory is a call into C++, and `subarray` asks each time. Each layer cuts
// its view from the one that the layer before has just made, so the latest answers are kept.

/** What `subarray` itself makes its views with. */
const View = Reflect.get(Buffer, Symbol.species) as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer;

const NOTHING: Buffer = Buffer.alloc(0);
/** `whole` was asked for its memory, and `part` is the latest view that was cut from that. */
const known = { memory: NOTHING.buffer, whole: NOTHING, wholeAt: 0, part: NOTHING, partAt: 0 };

/** The same as `bytes.buffer`. */
export function memoryOf(bytes: Uint8Array): ArrayBufferLike {
  return bytes === known.part ? known.memory : bytes.buffer;
}

/** The same as `bytes.subarray`, for positions that are not negative. */
export function viewOf(bytes: Buffer, start: number, end: number): Buffer {
  if (bytes !== known.part && bytes !== known.whole) {
    known.memory = bytes.buffer;
    known.whole = bytes;
    known.wholeAt = bytes.byteOffset;
  }
  const to = Math.min(end, bytes.length);
  const from = Math.min(start, to);
  known.partAt = from + (bytes === known.part ? known.partAt : known.wholeAt);
  return (known.part = new View(known.memory, known.partAt, to - from));
}
