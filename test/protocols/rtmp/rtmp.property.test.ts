import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../index.js';
import { parseAmf, serializeAmf, type AmfValue } from '../../../protocols/rtmp/amf.js';
import { ChunkReader } from '../../../protocols/rtmp/chunk-reader.js';
import type { RtmpMessage } from '../../../protocols/rtmp/message.js';
import { PublishDialogue } from '../../../protocols/rtmp/publish-dialogue.js';
import { SharedClock } from '../../../protocols/timeline/shared-clock.js';
import { RtmpTrackReader } from '../../../protocols/rtmp/track-reader.js';
import { chunked, opening } from '../../support/rtmp.js';
import { hex, splitAt } from '../../support/rtp.js';

const LIMITS = { maxMessageBytes: 2 ** 24, maxChunkStreams: 64 };
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((it) => Buffer.from(it));

function onlyOurErrors(step: () => unknown) {
  try {
    step();
  } catch (error) {
    expect(error).to.be.instanceOf(MillraceError);
  }
}

describe('AMF0', () => {
  it('reads a number, a string and an object as the specification spells them', () => {
    const values = parseAmf(hex('00 3ff0000000000000 02 0002 6869 03 0001 61 01 01 0000 09'));
    expect(values).to.eql([1, 'hi', { a: true }]);
  });

  it('reads what it writes', () => {
    fc.assert(
      fc.property(fc.array(fc.jsonValue({ maxDepth: 4 })), (values) => {
        expect(JSON.stringify(parseAmf(serializeAmf(values as AmfValue[])))).to.equal(
          JSON.stringify(values),
        );
      }),
    );
  });

  it('gives values or a clear error for any bytes', () => {
    const markers = fc.array(fc.nat(17), { size: 'large' }).map((it) => Buffer.from(it));
    fc.assert(
      fc.property(fc.oneof(bytes(200), markers), (input) => onlyOurErrors(() => parseAmf(input))),
    );
  });
});

describe('RTMP chunk streams', () => {
  it('give the same messages at any chunk size, split at any byte, with or without repeated timestamps', () => {
    const message = fc.record({
      type: fc.constantFrom(8, 9, 18),
      streamId: fc.nat(5),
      timestamp: fc.oneof(fc.nat(1000), fc.integer({ min: 0xfffffe, max: 0x7fffffff })),
      // Data that begins as the timestamp does cannot be told from it.
      body: bytes(400).map((it) => Buffer.from(it.map((byte) => byte | 0x80))),
    });
    const options = fc.record({
      size: fc.integer({ min: 1, max: 300 }),
      id: fc.integer({ min: 3, max: 65_599 }),
      repeatsTimestamp: fc.boolean(),
    });
    fc.assert(
      fc.property(fc.array(message), options, fc.array(fc.nat()), (messages, how, cuts) => {
        const size = Buffer.alloc(4);
        size.writeUInt32BE(how.size);
        const wire = [
          chunked({ type: 1, streamId: 0, timestamp: 0, body: size }, { id: 2 }),
          ...messages.map((it) => chunked(it, how)),
        ];
        const seen: RtmpMessage[] = [];
        const reader = new ChunkReader(LIMITS, (it) => seen.push(it));
        for (const piece of splitAt(Buffer.concat(wire), cuts)) reader.push(piece);
        expect(seen).to.eql(messages.map((it) => ({ ...it })));
      }),
    );
  });

  it('give media or a clear error for any bytes and any tags', () => {
    const starts = [
      '1700000000',
      '1701000000',
      'af00',
      'af01',
      '9068766331',
      '9168766331',
      '02000a',
      '',
    ];
    const tag = fc
      .tuple(fc.constantFrom(8, 9, 18, 20, 22, 4), fc.constantFrom(...starts), bytes(60), fc.nat())
      .map(([type, start, rest, timestamp]) =>
        chunked({ type, streamId: 1, timestamp, body: Buffer.concat([hex(start), rest]) }),
      );
    fc.assert(
      fc.property(
        fc.array(fc.oneof({ weight: 9, arbitrary: tag }, { weight: 1, arbitrary: bytes(50) })),
        (pieces) => {
          const ignore = () => undefined;
          const tracks = new RtmpTrackReader(
            { tracks: ignore, frame: ignore },
            new SharedClock(ignore, ignore),
          );
          const dialogue: PublishDialogue = new PublishDialogue(LIMITS, {
            write: ignore,
            end: ignore,
            publish: () => dialogue.accept(),
            media: (it) => tracks.add(it, 0),
          });
          onlyOurErrors(() => {
            for (const piece of [opening('key'), ...pieces]) dialogue.push(piece);
            tracks.flush();
          });
        },
      ),
    );
  });

  it('name the limit at a message that is too large, and at one chunk stream too many', () => {
    const reader = () =>
      new ChunkReader({ maxMessageBytes: 1000, maxChunkStreams: 2 }, () => undefined);
    const of = (id: number, length: number) =>
      chunked({ type: 9, streamId: 1, timestamp: 0, body: Buffer.alloc(length) }, { id });
    expect(() => reader().push(of(4, 1001).subarray(0, 12))).to.throw('maxMessageBytes');
    expect(() => reader().push(Buffer.concat([of(4, 1), of(5, 1), of(6, 1)]))).to.throw(
      'maxChunkStreams',
    );
  });
});
