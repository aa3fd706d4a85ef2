import { expect } from 'chai';
import type { RtpPacket } from '../../../core/chunks.js';
import { H264Depayloader } from '../../../elements/codecs/h264-depayloader.js';
import { H264Parser } from '../../../elements/codecs/h264-parser.js';
import { H264Payloader } from '../../../elements/codecs/h264-payloader.js';
import { failure, short } from '../../support/camera.js';
import { bytesOf, hex, packet, rtpFormat, through, unitsOf } from '../../support/rtp.js';

const format = rtpFormat('video', 'H264/90000');
const frames = short.video;
const rtp = (payload: string, pts = 0, marker = true) =>
  packet(format, hex(payload), pts, { marker });
const depayload = async (...packets: RtpPacket[]) =>
  (await through(packets, new H264Depayloader())).map(({ data }) => data.toString('hex'));

describe('H264Depayloader', () => {
  it('reads single units, STAP-A and FU-A (RFC 6184, 5.6 to 5.8)', async () => {
    expect(
      await depayload(
        rtp('41 9a 01'),
        rtp('18 0002 0605 0003 419a02', 3000),
        rtp('7c 85 88 01', 6000, false),
        rtp('7c 05 02', 6000, false),
        rtp('7c 45 03', 6000),
      ),
    ).to.deep.equal(['00000003419a01', '00000002060500000003419a02', '000000056588010203']);
  });

  it('never passes on a picture that lost a fragment, and flags the next', async () => {
    const packets = [rtp('7c 85 88 01', 0, false), { ...rtp('7c 45 03'), discontinuity: true }];
    const result = await through([...packets, rtp('41 9a 01', 3000)], new H264Depayloader());
    expect(result.map(({ pts, discontinuity }) => [pts, discontinuity])).to.deep.equal([
      [3000, true],
    ]);
  });

  it('drops a frame past its limit, and names the limit', async () => {
    const depayloader = new H264Depayloader({ maxFrameBytes: 10 });
    const messages: string[] = [];
    depayloader.on('warning', ({ message }) => messages.push(message));
    const packets = [rtp(`41 9a ${'11'.repeat(20)}`), rtp('41 9a 01', 3000)];
    expect(await through(packets, depayloader)).to.have.length(1);
    expect(messages.join()).to.contain('maxFrameBytes');
  });

  it('names both ends when it is given another codec', async () => {
    const audio = packet(rtpFormat('audio', 'MPEG4-GENERIC/48000'), hex('00'));
    const error = await failure(through([audio], new H264Depayloader()), 'WRONG_LINK');
    expect(error.message).to.contain('sends aac, but H264Depayloader takes h264');
  });
});

describe('H264Parser', () => {
  const bare = { type: 'video', codec: 'h264', clockRate: 90_000 } as const;
  const unparsed = frames.map((frame) => ({ ...frame, format: bare, keyframe: false }));

  it('finds the size and the key frames, and keeps one format while the sets repeat', async () => {
    const result = await through(unparsed, new H264Parser());
    expect(result[0].format).to.include({ width: 640, height: 360 });
    expect(new Set(result.map((frame) => frame.format)).size).to.equal(1);
    expect(result.flatMap(({ keyframe }, index) => (keyframe ? [index] : []))).to.deep.equal([
      0, 25,
    ]);
    expect(result.map(({ dts }) => dts)).to.deep.equal(frames.map(({ pts }) => pts));
  });

  it('starts at a key frame, and resumes at the next after a loss', async () => {
    expect(bytesOf(await through(unparsed.slice(3), new H264Parser()))).to.deep.equal(
      bytesOf(frames.slice(25)),
    );
    const broken = unparsed.with(5, { ...unparsed[5], discontinuity: true });
    const result = await through(broken, new H264Parser());
    expect(bytesOf(result)).to.deep.equal(bytesOf([...frames.slice(0, 5), ...frames.slice(25)]));
    expect(result[5].discontinuity).to.be.true;
  });

  it('gives Annex B on request', async () => {
    const [frame] = await through(unparsed, new H264Parser({ framing: 'annex-b' }));
    const expected = unitsOf(frames[0]).flatMap((unit) => [hex('00000001'), unit]);
    expect(frame.data).to.deep.equal(Buffer.concat(expected));
  });
});

describe('H264Payloader', () => {
  it('keeps to the packet size, numbers packets in a row, and marks each last one', async () => {
    const payloader = new H264Payloader({ maxPacketBytes: 300, sequenceNumber: 65_530 });
    const packets = await through<RtpPacket>(frames, payloader);
    expect(Math.max(...packets.map(({ payload }) => payload.length))).to.equal(288);
    packets.forEach(({ sequenceNumber, marker, timestamp }, index) => {
      expect(sequenceNumber).to.equal((65_530 + index) % 65_536);
      expect(marker).to.equal(timestamp !== packets[index + 1]?.timestamp);
    });
  });
});
