import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../core/errors.js';
import {
  parseRtpPacket,
  sequenceDistance,
  serializeRtpPacket,
  timestampDistance,
} from '../../../protocols/rtp/packet.js';

const bytes = fc.uint8Array({ maxLength: 100, size: 'max' }).map((array) => Buffer.from(array));
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const words = bytes.map((data) => data.subarray(data.length % 4));
const packets = fc.record({
  payloadType: fc.nat(127),
  sequenceNumber: fc.nat(65535),
  timestamp: uint32,
  ssrc: uint32,
  marker: fc.boolean(),
  csrcs: fc.option(fc.array(uint32, { minLength: 1, maxLength: 15 }), { nil: undefined }),
  extension: fc.option(fc.record({ profile: fc.nat(65535), data: words }), { nil: undefined }),
  padding: fc.nat(255),
  payload: bytes,
});

describe('RTP packets, for any input', () => {
  it('reads back what was written', () => {
    fc.assert(
      fc.property(packets, (packet) => {
        expect(parseRtpPacket(serializeRtpPacket(packet))).to.deep.equal(packet);
      }),
    );
  });

  it('accounts for every byte, or throws a MillraceError', () => {
    fc.assert(
      fc.property(fc.nat(255), bytes, (first, rest) => {
        const data = Buffer.concat([Buffer.of(first), rest]);
        let packet;
        try {
          packet = parseRtpPacket(data);
        } catch (thrown) {
          expect(thrown).to.be.instanceOf(MillraceError);
          return;
        }
        expect(serializeRtpPacket(packet)).to.have.length(data.length);
      }),
    );
  });

  it('finds any step of less than half the range', () => {
    fc.assert(
      fc.property(uint32, fc.integer(), (from, step) => {
        expect(timestampDistance(from, (from + step + 2 ** 32) % 2 ** 32)).to.equal(step);
        const small = step >> 16;
        expect(sequenceDistance(from % 65536, (from + small + 65536) % 65536)).to.equal(small);
      }),
    );
  });
});
