import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../core/errors.js';
import {
  rtspRequest,
  rtspResponse,
  serializeRtspMessage,
} from '../../../protocols/rtsp/message.js';
import { OK, parse, pieces, plain, rtp } from './wire.js';

const bytes = fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array));
const init = fc.record({
  headers: fc.array(fc.tuple(fc.stringMatching(/^X[\w-]{0,9}$/), fc.string()), { maxLength: 4 }),
  body: bytes,
  version: fc.constantFrom('1.0' as const, '2.0' as const),
});
const message = fc.oneof(
  fc
    .tuple(fc.constantFrom('PLAY', 'X-Y_Z'), fc.stringMatching(/^rtsp:\/\/[!-~]+$/), init)
    .map((parts) => rtspRequest(...parts)),
  fc.tuple(fc.integer({ min: 100, max: 999 }), init).map((parts) => rtspResponse(...parts)),
  fc.record({ type: fc.constant('data' as const), channel: fc.nat(255), data: bytes }),
);
const readSize = fc.integer({ min: 1, max: 3000 });

describe('RtspParser properties', () => {
  it('reads back what was written, however it is split', () => {
    fc.assert(
      fc.property(fc.array(message), readSize, fc.boolean(), (sent, size, strict) => {
        const wire = Buffer.concat(sent.map(serializeRtspMessage));
        const { messages } = parse(pieces(wire, size), { strict });
        expect(messages.map(plain)).to.deep.equal(sent.map(plain));
      }),
    );
  });

  it('passes on exactly the whole frames of a stream with one that is cut short', () => {
    const lengths = fc.array(fc.integer({ min: 12, max: 1400 }), { minLength: 1, maxLength: 9 });
    const kept = fc.integer({ min: 1, max: 1402 });
    fc.assert(
      fc.property(lengths, kept, readSize, (sizes, length, size) => {
        const rest = sizes.map((each, index) => rtp(65535 + index, { length: each }));
        // A lone `$` at the end of both a read and a frame is not waited for.
        let offset = length;
        for (const each of rest) {
          fc.pre(offset !== 1403);
          offset += each.length;
        }
        const wire = Buffer.concat([rtp(65533), rtp(65534).subarray(0, length), ...rest]);
        const { messages } = parse(pieces(wire, size));
        expect(messages.map(serializeRtspMessage)).to.deep.equal([rtp(65533), ...rest]);
      }),
    );
  });

  it('throws nothing but MillraceError for any bytes', () => {
    const fragment = fc
      .tuple(
        fc.constantFrom(OK, rtp(1, { length: 30 }), Buffer.from('Content-Length: 9\n\n')),
        fc.nat(40),
      )
      .map(([whole, length]) => whole.subarray(0, length));
    fc.assert(
      fc.property(fc.array(fc.oneof(bytes, fragment)), fc.boolean(), (reads, strict) => {
        try {
          parse([OK, ...reads], { strict });
        } catch (error) {
          expect(error).to.be.instanceOf(MillraceError);
        }
      }),
    );
  });
});
