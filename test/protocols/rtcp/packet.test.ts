import { expect } from 'chai';
import { MillraceError } from '../../../core/errors.js';
import { ntpToWallclock, wallclockToNtp } from '../../../protocols/rtcp/ntp.js';
import type { RtcpPacket } from '../../../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../../../protocols/rtcp/parse.js';
import { serializeRtcpPackets } from '../../../protocols/rtcp/serialize.js';

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

function read(text: string) {
  const warnings: string[] = [];
  return { packets: parseRtcpPackets(hex(text), (code) => warnings.push(code)), warnings };
}

// Laid out by hand from RFC 3550, 6.4 to 6.7.
const SENDER_INFO = '0000000a b44db705 20000000 00015f90 00000003 00000400';
const senderReport: RtcpPacket = {
  type: 'sender-report',
  ssrc: 10,
  ntpTime: 0xb44db705_20000000n,
  rtpTimestamp: 90000,
  packetCount: 3,
  octetCount: 1024,
  reports: [],
};
const EXAMPLES: [string, RtcpPacket][] = [
  [`80c80006 ${SENDER_INFO}`, senderReport],
  [
    '81c90007 0000000b 0000000a 40fffffe 00010002 00000005 b7052000 00054000',
    {
      type: 'receiver-report',
      ssrc: 11,
      reports: [
        {
          ssrc: 10,
          fractionLost: 64,
          packetsLost: -2,
          highestSequenceNumber: 65538,
          jitter: 5,
          lastSenderReport: 0xb7052000,
          delaySinceLastSenderReport: 0x54000,
        },
      ],
    },
  ],
  [
    '82ca0005 0000000a 01026162 00000000 0000000b 01016300',
    {
      type: 'source-description',
      chunks: [
        { ssrc: 10, items: [{ type: 1, text: 'ab' }] },
        { ssrc: 11, items: [{ type: 1, text: 'c' }] },
      ],
    },
  ],
  ['81cb0002 0000000a 026f6b00', { type: 'bye', ssrcs: [10], reason: 'ok' }],
  ['83cc0001 01020304', { type: 'other', packetType: 204, count: 3, data: hex('01020304') }],
];

describe('RTCP packets', () => {
  for (const [text, packet] of EXAMPLES) {
    it(`reads and writes the type ${packet.type}`, () => {
      expect(read(text)).to.deep.equal({ packets: [packet], warnings: [] });
      expect(serializeRtcpPackets([packet])).to.deep.equal(hex(text));
    });
  }

  it('does not take padding for a reason', () => {
    expect(read('a1cb0002 0000000a 02414104').packets).to.deep.equal([
      { type: 'bye', ssrcs: [10] },
    ]);
  });

  for (const [fault, text] of Object.entries({
    'bytes after it': `80c80006 ${SENDER_INFO} 0000`,
    'a length in bytes': `80c8001c ${SENDER_INFO}`,
    'a report that is counted and absent': `81c80006 ${SENDER_INFO}`,
    'a cut packet before it': `80c80001 0000000a 80c80006 ${SENDER_INFO}`,
  })) {
    it(`keeps a sender report with ${fault}, and warns once`, () => {
      expect(read(text)).to.deep.equal({ packets: [senderReport], warnings: ['RTCP_MALFORMED'] });
    });
  }

  it('refuses to write what does not fit', () => {
    for (const packet of [
      { ...senderReport, ntpTime: -1n },
      { type: 'bye', ssrcs: new Array<number>(32).fill(1) },
      { type: 'bye', ssrcs: [], reason: 'é'.repeat(128) },
      { type: 'other', packetType: 204, count: 0, data: hex('01') },
    ] satisfies RtcpPacket[]) {
      expect(() => serializeRtcpPackets([packet]))
        .to.throw(MillraceError)
        .with.property('code', 'RTCP_MALFORMED');
    }
  });
});

describe('NTP time', () => {
  for (const [date, ntpTime] of [
    ['1970-01-01T00:00:00Z', 0x83aa7e80_00000000n],
    ['1995-11-10T11:33:25.125Z', 0xb44db705_20000000n], // RFC 3550, figure 2
    ['2036-02-07T06:28:17Z', 0x00000001_00000000n], // RFC 4330, 3
  ] as const) {
    it(`converts ${date} both ways`, () => {
      expect(ntpToWallclock(ntpTime)).to.equal(Date.parse(date));
      expect(wallclockToNtp(Date.parse(date))).to.equal(ntpTime);
    });
  }
});
