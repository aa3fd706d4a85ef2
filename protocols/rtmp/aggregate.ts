import { rtmpMalformed } from './amf.js';
import type { RtmpMessage } from './message.js';

const TAG_HEADER_BYTES = 11;

/** An aggregate holds FLV tags, whose times count from the first (RTMP 1.0, 7.1.6). */
export function* splitAggregate({
  body,
  timestamp,
  streamId,
}: RtmpMessage): Generator<RtmpMessage> {
  const timeAt = (at: number): number =>
    body.readUIntBE(at + 4, 3) + body.readUInt8(at + 7) * 2 ** 24;
  for (let at = 0; at + TAG_HEADER_BYTES <= body.length;) {
    const end = at + TAG_HEADER_BYTES + body.readUIntBE(at + 1, 3);
    if (end > body.length) throw rtmpMalformed('an aggregate message that is cut off');
    yield {
      type: body.readUInt8(at),
      streamId,
      timestamp: (timestamp + timeAt(at) - timeAt(0)) >>> 0,
      body: body.subarray(at + TAG_HEADER_BYTES, end),
    };
    at = end + 4;
  }
}
