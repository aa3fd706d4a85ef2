import { expect } from 'chai';
import { AacDepayloader } from '../../../elements/codecs/aac-depayloader.js';
import { hex, packet, rtpFormat, through } from '../../support/rtp.js';

const HBR = 'mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3';
const format = rtpFormat('audio', 'MPEG4-GENERIC/44100/2', `${HBR};config=1210`);

describe('AacDepayloader', () => {
  it('reads several units from a packet, each 1,024 samples after the last (RFC 3640, 3.2)', async () => {
    const payload = hex('0020 0010 0018 a1a2 b1b2b3');
    const frames = await through([packet(format, payload, 5000)], new AacDepayloader());
    expect(frames.map(({ data, pts }) => [data.toString('hex'), pts])).to.deep.equal([
      ['a1a2', 5000],
      ['b1b2b3', 6024],
    ]);
    expect(frames[0].format).to.include({ codec: 'aac', sampleRate: 44_100, channels: 2 });
  });

  it('joins fragments, and drops a unit that lost one', async () => {
    const first = (pts: number) => packet(format, hex('0010 0028 a1a2a3'), pts, { marker: false });
    const packets = [first(0), first(1024), packet(format, hex('0010 0028 a4a5'), 1024)];
    const [frame, ...more] = await through(packets, new AacDepayloader());
    expect(frame).to.deep.include({ data: hex('a1a2a3a4a5'), pts: 1024, discontinuity: true });
    expect(more).to.be.empty;
  });

  it('believes the config over the rtpmap', async () => {
    const odd = rtpFormat('audio', 'MPEG4-GENERIC/8000/1', `${HBR};config=1210`);
    const [frame] = await through([packet(odd, hex('0010 0010 a1a2'), 8000)], new AacDepayloader());
    expect(frame.format).to.include({ sampleRate: 44_100, channels: 2 });
    expect(frame.pts).to.equal(44_100);
  });
});
