import { expect } from 'chai';
import fc from 'fast-check';
import { ntpToWallclock, wallclockToNtp } from '../../../protocols/rtcp/ntp.js';
import type { RtcpPacket } from '../../../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../../../protocols/rtcp/parse.js';
import { ReceptionStatistics } from '../../../protocols/rtcp/reception-statistics.js';
import { serializeRtcpPackets } from '../../../protocols/rtcp/serialize.js';

const bytes = fc.uint8Array({ maxLength: 60, size: 'max' }).map((array) => Buffer.from(array));
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 60 });
const reports = fc.array(
  fc.record({
    ssrc: uint32,
    fractionLost: fc.nat(255),
    packetsLost: fc.integer({ min: -(2 ** 23), max: 2 ** 23 - 1 }),
    highestSequenceNumber: uint32,
    jitter: uint32,
    lastSenderReport: uint32,
    delaySinceLastSenderReport: uint32,
  }),
  { maxLength: 3 },
);
const items = fc.array(fc.record({ type: fc.integer({ min: 1, max: 255 }), text }), {
  maxLength: 3,
});
const compounds: fc.Arbitrary<RtcpPacket[]> = fc.array(
  fc.oneof(
    fc.record({
      type: fc.constant('sender-report'),
      ssrc: uint32,
      ntpTime: fc.bigInt(0n, 2n ** 64n - 1n),
      rtpTimestamp: uint32,
      packetCount: uint32,
      octetCount: uint32,
      reports,
    }),
    fc.record({ type: fc.constant('receiver-report'), ssrc: uint32, reports }),
    fc.record({
      type: fc.constant('source-description'),
      chunks: fc.array(fc.record({ ssrc: uint32, items }), { maxLength: 3 }),
    }),
    fc.record(
      { type: fc.constant('bye'), ssrcs: fc.array(uint32, { maxLength: 31 }), reason: text },
      { requiredKeys: ['type', 'ssrcs'] },
    ),
    fc.record({
      type: fc.constant('other'),
      packetType: fc.integer({ min: 204, max: 223 }),
      count: fc.nat(31),
      data: bytes.map((data) => data.subarray(data.length % 4)),
    }),
  ),
  { minLength: 1, maxLength: 4 },
);

describe('RTCP, for any input', () => {
  it('reads back what was written, with no warning', () => {
    fc.assert(
      fc.property(compounds, (packets) => {
        const read = parseRtcpPackets(serializeRtcpPackets(packets), (_, message) =>
          expect.fail(message),
        );
        expect(read).to.deep.equal(packets);
      }),
    );
  });

  it('keeps a sound packet, whatever follows it', () => {
    const damaged = fc
      .tuple(compounds, fc.array(fc.tuple(fc.nat(), fc.nat(255))), fc.nat())
      .map(([packets, edits, cut]) => {
        const data = serializeRtcpPackets(packets);
        for (const [at, value] of edits) data[at % data.length] = value;
        return data.subarray(0, 1 + (cut % data.length));
      });
    const bye: RtcpPacket = { type: 'bye', ssrcs: [7] };
    fc.assert(
      fc.property(fc.oneof(bytes, damaged), (rest) => {
        expect(
          parseRtcpPackets(Buffer.concat([serializeRtcpPackets([bye]), rest]))[0],
        ).to.deep.equal(bye);
      }),
    );
  });

  it('makes reports that can be written', () => {
    fc.assert(
      fc.property(
        fc.array(fc.tuple(fc.nat(65535), uint32, fc.nat()), { minLength: 1 }),
        (arrivals) => {
          const statistics = new ReceptionStatistics(90000);
          for (const [sequenceNumber, timestamp, arrivalMs] of arrivals) {
            const data = Buffer.alloc(12).fill(0x80, 0, 1);
            data.writeUInt16BE(sequenceNumber, 2);
            data.writeUInt32BE(timestamp, 4);
            statistics.addPacket(data, arrivalMs);
          }
          const packet: RtcpPacket = {
            type: 'receiver-report',
            ssrc: 1,
            reports: [statistics.report(0)!],
          };
          expect(parseRtcpPackets(serializeRtcpPackets([packet]))).to.deep.equal([packet]);
        },
      ),
    );
  });

  it('keeps any millisecond from 1970 to 2100 through NTP time', () => {
    fc.assert(
      fc.property(fc.integer({ min: 0, max: Date.UTC(2100, 0) }), (wallclock) => {
        expect(ntpToWallclock(wallclockToNtp(wallclock))).to.be.closeTo(wallclock, 0.001);
      }),
    );
  });
});
