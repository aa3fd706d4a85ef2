import { expect } from 'chai';
import type { RtpFormat } from '../../../index.js';
import { aac } from '../../../protocols/codecs/aac/codec.js';
import { requireCodec } from '../../../protocols/codecs/table.js';
import { encodePcm, frameOf } from '../../support/encoded.js';
import { decodeAudio, probe } from '../../support/media.js';
import { mux } from '../../support/mp4.js';
import { describeWith } from '../../support/programs.js';
import { hex } from '../../support/rtp.js';
import { audio, expectPictures, packets, unharmedBy, video, type Script } from './play.js';

const latm = aac.toRtpFormat(audio[0].format, 97, 'MP4A-LATM');
const asAudio = (format: RtpFormat, more: Script = {}): Script => ({
  tracks: [video, { frames: audio, format }],
  ...more,
});
const adts = (raw: Buffer) => {
  const header = hex('fff1 4c40 001f fc');
  header.writeUIntBE(header.readUIntBE(3, 3) | ((raw.length + 7) << 5), 3, 3);
  return Buffer.concat([header, raw]);
};

describeWith(['ffmpeg'], 'cameras: sound', () => {
  for (const [codec, rate, channels] of [
    ['pcma', 8000, 1],
    ['pcmu', 8000, 1],
    ['pcma', 16_000, 1],
    ['l16', 44_100, 2],
    ['l16', 12_000, 1],
  ] as const) {
    it(`stores ${codec} at ${rate} Hz as FLAC, sample for sample`, async () => {
      const { path, kind, frames } = await encodePcm(codec, rate, channels);
      // A static type needs no rtpmap.
      const sdp = (text: string) => text.replace(/a=rtpmap:[08] .*\r\n/, '');
      const { index } = await expectPictures({ tracks: [video, frames], sdp });
      expect((await probe(index)).audio).to.include({ codec_name: 'flac', channels });
      const heard = await decodeAudio(index, ['-err_detect', 'crccheck+explode']);
      expect(heard.samples).to.deep.equal((await decodeAudio(path, kind)).samples);
    });
  }

  for (const [codec, kind] of [
    ['pcma', 'alaw'],
    ['pcmu', 'mulaw'],
  ]) {
    it(`expands every ${codec} byte as ffmpeg does, with sample numbers of any length`, async () => {
      const format = {
        type: 'audio',
        codec,
        clockRate: 8000,
        sampleRate: 8000,
        channels: 1,
      } as const;
      const data = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
      const { toSample } = requireCodec(codec).mp4!(format)!;
      const [init] = await mux([[frameOf(format, data, 0)]]);
      const numbers = [
        0,
        2 ** 7,
        2 ** 11,
        2 ** 16,
        2 ** 21,
        2 ** 26,
        2 ** 31,
        2 ** 36 - 1,
        2 ** 40,
      ];
      const expected = await decodeAudio(data, ['-f', kind, '-ar', '8000']);
      for (const number of numbers) {
        const file = Buffer.concat([
          Buffer.from('fLaC'),
          init.subarray(init.indexOf('dfLa') + 8).subarray(0, 38),
          toSample!(data, number),
        ]);
        const heard = await decodeAudio(file, ['-err_detect', 'crccheck+explode', '-f', 'flac']);
        expect(heard.samples, String(number)).to.deep.equal(expected.samples);
      }
    });
  }

  unharmedBy({
    'AAC as LATM': asAudio(latm),
    'LATM in fragments without markers': asAudio(latm, {
      maxPayloadBytes: 60,
      ...packets(1, () => ({ marker: false })),
    }),
    'LATM whose config is cut off': asAudio({ ...latm, fmtp: { config: '40002310' } }),
    'AAC with no sizelength': { sdp: (text) => text.replace('sizelength=13;', '') },
    'AAC with a false sizelength': { sdp: (text) => text.replace('sizelength=13', 'sizelength=6') },
    'AAC with no config': { sdp: (text) => text.replace(';config=1188', '') },
    'AAC with a false rate and channels in its rtpmap': {
      sdp: (text) => text.replace('48000/1', '8000/2'),
    },
    'AAC stamped on the video clock': asAudio({
      ...aac.toRtpFormat(audio[0].format, 97),
      clockRate: 90_000,
    }),
    'AAC with ADTS headers': {
      frame: (it, { track }) => (track === 1 ? [{ ...it, data: adts(it.data) }] : undefined),
    },
    'AAC in ADTS with no AU headers': {
      payloads: (_, { track, frame }) =>
        track === 1 ? [{ payload: adts(frame.data), marker: true }] : undefined,
    },
  });

  for (const [title, isSent] of Object.entries({
    late: (frame: number) => frame > 90,
    gappy: (frame: number) => frame < 20 || frame > 90,
    absent: () => false,
  })) {
    it(`gives every picture when the sound is ${title}`, async () => {
      const { index } = await expectPictures({
        frame: (_, { track, frameIndex }) => (track === 0 || isSent(frameIndex) ? undefined : []),
      });
      const { samples, seconds } = await decodeAudio(index);
      expect(seconds).to.be.closeTo(3, title === 'absent' ? 0.6 : 0.1);
      expect(samples.subarray(48_000, 72_000).every((it) => Math.abs(it) < 1e-4)).to.be.true;
    });
  }
});
