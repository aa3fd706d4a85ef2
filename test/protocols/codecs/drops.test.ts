import { expect } from 'chai';
import { Depayloader, type AudioFormat, type RtpPacket } from '../../../index.js';
import { flac } from '../../../protocols/codecs/flac.js';
import { pcmu } from '../../../protocols/codecs/pcm/codec.js';
import { frameOf } from '../../support/encoded.js';
import { judgeMp4 } from '../../support/judge/index.js';
import { mux } from '../../support/mp4.js';
import { hex, packet, rtpFormat, through } from '../../support/rtp.js';

async function outcomeOf(packets: RtpPacket[]) {
  const depayloader = new Depayloader();
  const warnings: string[] = [];
  depayloader.on('warning', ({ code, message }) => warnings.push(`${code}: ${message}`));
  await through(packets, depayloader);
  return { dropped: depayloader.stats.dropped, said: warnings.join() };
}

describe('a frame that a depayloader drops', () => {
  const firstParts = {
    'video H264/90000': hex('7c 85 88 01'),
    'video H265/90000': hex('6201 93 80 01'),
    'video JPEG/90000': hex('00 000000 01 32 08 08 1122'),
    'audio MPEG4-GENERIC/48000 sizelength=13;indexlength=3;config=1188': hex('0010 0320 2111'),
    'audio MP4A-LATM/48000 cpresent=0;config=400023103fc0': hex('64 2111'),
    'application vnd.onvif.metadata/90000': Buffer.from('<tt:MetadataStream>'),
  };
  for (const [description, payload] of Object.entries(firstParts)) {
    const [media, rtpmap, fmtp] = description.split(' ');
    const format = rtpFormat(media, rtpmap, fmtp);
    const start = packet(format, payload, 0, { marker: false });

    it(`is counted, and its cause is named, for ${format.codec} as ${rtpmap}`, async () => {
      const afterGap = packet(format, Buffer.alloc(0), 3600, { discontinuity: true });
      for (const [packets, cause] of [
        [[start], 'last part'],
        [[start, afterGap], 'a gap'],
      ] as const) {
        const { dropped, said } = await outcomeOf([...packets]);
        expect(dropped).to.equal(1);
        expect(said).to.contain('FRAME_INCOMPLETE').and.contain(cause);
      }
    });
  }

  it('is named as malformed if it is no Opus', async () => {
    const { dropped, said } = await outcomeOf([
      packet(rtpFormat('audio', 'opus/48000'), hex('03')),
    ]);
    expect([dropped, said.split(':')[0]]).to.deep.equal([1, 'PAYLOAD_MALFORMED']);
  });

  for (const [rtpmap, tail] of [
    ['H264/90000', '7c 45 03'],
    ['JPEG/90000', '00 000100 01 32 08 08 1122'],
  ]) {
    it(`needs no warning in the first 5 s of ${rtpmap} that lacks every start`, async () => {
      const format = rtpFormat('video', rtpmap);
      const tails = [0, 1, 2, 3, 4, 5].map((second) => packet(format, hex(tail), 90_000 * second));
      expect(await outcomeOf(tails.slice(0, 5))).to.deep.equal({ dropped: 5, said: '' });
      expect((await outcomeOf(tails)).said).to.contain('first part');
    });
  }
});

describe('G.711 as FLAC', () => {
  const rtp = rtpFormat('audio', 'PCMU/8000');

  it('takes a packet that is longer than a block as two frames', async () => {
    const frames = await through([packet(rtp, Buffer.alloc(40_000))], new Depayloader());
    expect(frames.map(({ pts, data }) => [pts, data.length])).to.deep.equal([
      [0, 32_768],
      [32_768, 7232],
    ]);
    judgeMp4(await mux([frames]));
  });

  it("has equal block sizes when it is copied from the first release's recordings", async () => {
    const { sampleEntry, toSample } = pcmu.mp4!(pcmu.fromRtpFormat(rtp))!;
    const config = sampleEntry.subarray(sampleEntry.indexOf('dfLa') + 4);
    config.set(hex('0010 ffff'), 8);
    const format = flac.fromSampleEntry!(() => config, 8000)!.format as AudioFormat;
    judgeMp4(await mux([[frameOf(format, toSample!(Buffer.alloc(160), 0), 0)]]));
  });
});
