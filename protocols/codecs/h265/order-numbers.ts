import { HEADER_BYTES, typeOf, UnitType } from './unit-types.js';

const NUMBER_BYTES = 2;
const START_BIT = 0x80;

/** A payload without its decoding order numbers (RFC 7798, 4.4). No camera interleaves by them. */
export function withoutOrderNumbers(payload: Buffer): Buffer {
  const type = typeOf(payload);
  if (type === UnitType.fragment && !((payload[HEADER_BYTES] ?? 0) & START_BIT)) return payload;
  const headerEnd = HEADER_BYTES + (type === UnitType.fragment ? 1 : 0);
  const pieces = [payload.subarray(0, headerEnd)];
  let at = headerEnd + NUMBER_BYTES;
  // In an aggregate, each unit after the first has a difference of one byte.
  while (type === UnitType.aggregate && at + 2 <= payload.length) {
    const end = at + 2 + payload.readUInt16BE(at);
    pieces.push(payload.subarray(at, end));
    at = end + 1;
  }
  return Buffer.concat([...pieces, payload.subarray(at)]);
}
