import { expect } from 'chai';
import { MillraceError } from '../../../core/errors.js';
import {
  isRtcp,
  parseRtpPacket,
  sequenceDistance,
  serializeRtpPacket,
  timestampDistance,
} from '../../../protocols/rtp/packet.js';

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe('RTP packets', () => {
  // Laid out by hand from RFC 3550, 5.1 and 5.3.1.
  const bytes = hex('b2e0 fffe 80000001 deadbeef 00000001 00000002 abac0001 01020304 6588 0002');
  const fields = {
    payloadType: 96,
    sequenceNumber: 0xfffe,
    timestamp: 0x80000001,
    ssrc: 0xdeadbeef,
    marker: true,
    csrcs: [1, 2],
    extension: { profile: 0xabac, data: hex('01020304') },
    padding: 2,
    payload: hex('6588'),
  };

  it('reads CSRCs, an extension and padding', () => {
    expect(parseRtpPacket(bytes)).to.deep.equal(fields);
  });

  it('writes CSRCs, an extension and padding', () => {
    expect(serializeRtpPacket(fields)).to.deep.equal(bytes);
  });

  it('keeps the payload whole when the padding count cannot be true', () => {
    expect(parseRtpPacket(hex('a060 0001 00000000 00000000 65ff')).payload).to.deep.equal(
      hex('65ff'),
    );
  });

  for (const [fault, data] of Object.entries({
    'only 11 bytes': '8060 0001 00000000 000000',
    'version is 1': '4060 0001 00000000 00000000',
    'CSRC list is cut off': '8260 0001 00000000 00000000 00000001',
    'extension is cut off': '9060 0001 00000000 00000000 abac0002 00000000',
  })) {
    it(`refuses to read a packet, saying "${fault}"`, () => {
      expect(() => parseRtpPacket(hex(data)))
        .to.throw(MillraceError, fault)
        .with.property('code', 'RTP_MALFORMED');
    });
  }

  it('refuses to write a value that does not fit its field', () => {
    for (const change of [
      { payloadType: 128 },
      { sequenceNumber: 65536 },
      { timestamp: -1 },
      { ssrc: 0.5 },
      { padding: 256 },
      { csrcs: new Array<number>(16).fill(0) },
      { extension: { profile: 0, data: hex('01') } },
    ]) {
      expect(() => serializeRtpPacket({ ...fields, ...change })).to.throw(MillraceError);
    }
  });

  it('tells a sender report from RTP with its marker set', () => {
    expect([hex('80c8'), hex('80e0'), hex('')].map(isRtcp)).to.deep.equal([true, false, false]);
  });

  it('measures distances across a wrap', () => {
    expect([sequenceDistance(65535, 1), sequenceDistance(1, 65535)]).to.deep.equal([2, -2]);
    expect([timestampDistance(2 ** 32 - 1, 9), timestampDistance(9, 2 ** 32 - 1)]).to.deep.equal([
      10, -10,
    ]);
  });
});
