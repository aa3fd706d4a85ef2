import { expect } from 'chai';
import { ReceptionStatistics } from '../../../protocols/rtcp/reception-statistics.js';
import { serializeRtpPacket } from '../../../protocols/rtp/packet.js';

const packet = (sequenceNumber: number, timestamp = 0, ssrc = 1) =>
  serializeRtpPacket({
    payloadType: 0,
    sequenceNumber,
    timestamp,
    ssrc,
    marker: false,
    payload: Buffer.alloc(0),
  });

function after(...sequenceNumbers: number[]) {
  const statistics = new ReceptionStatistics(8000);
  for (const number of sequenceNumbers) statistics.addPacket(packet(number), 0);
  return statistics;
}

describe('ReceptionStatistics', () => {
  it('has no report until RTP has come', () => {
    const statistics = after();
    for (const data of [Buffer.alloc(20), Buffer.of(0x80), Buffer.alloc(28, '80c8', 'hex')])
      statistics.addPacket(data, 0);
    expect(statistics.report(0)).to.equal(undefined);
  });

  it('counts loss across a wrap, and the fraction for each interval', () => {
    const statistics = after(65534, 65535, 1);
    expect(statistics.report(0)).to.include({
      packetsLost: 1,
      fractionLost: 64,
      highestSequenceNumber: 65537,
    });
    statistics.addPacket(packet(2), 0);
    expect(statistics.report(0)).to.include({ packetsLost: 1, fractionLost: 0 });
  });

  it('counts a late packet as received, and a repeat as negative loss', () => {
    expect(after(1, 3, 2, 2).report(0)).to.include({ packetsLost: -1, highestSequenceNumber: 3 });
  });

  it('ignores one stray number, and starts again after two in sequence', () => {
    expect(after(1, 30000, 2).report(0)).to.include({ packetsLost: 0, highestSequenceNumber: 2 });
    expect(after(1, 5, 30000, 30001).report(0)).to.include({
      packetsLost: 0,
      highestSequenceNumber: 30001,
    });
  });

  it('starts again for a new SSRC', () => {
    const statistics = after(1, 5);
    statistics.addPacket(packet(50, 0, 2), 0);
    expect(statistics.report(0)).to.include({ ssrc: 2, packetsLost: 0, highestSequenceNumber: 50 });
  });

  it('takes a sixteenth of a deviation as jitter, across a timestamp wrap', () => {
    const statistics = after();
    statistics.addPacket(packet(1, 2 ** 32 - 80), 0);
    statistics.addPacket(packet(2, 80), 40);
    expect(statistics.report(40)).to.include({ jitter: 10 });
  });

  it('echoes the last sender report as in figure 2 of RFC 3550', () => {
    const statistics = after(1);
    statistics.addSenderReport(
      {
        type: 'sender-report',
        ssrc: 1,
        ntpTime: 0xb44db705_20000000n,
        rtpTimestamp: 0,
        packetCount: 0,
        octetCount: 0,
        reports: [],
      },
      1000,
    );
    expect(statistics.report(6250)).to.include({
      lastSenderReport: 0xb7052000,
      delaySinceLastSenderReport: 0x54000,
    });
  });
});
