import { expect } from 'chai';
import { requireCodec } from '../../../protocols/codecs/table.js';
import { AAC_QUIRKS } from '../../support/camera-quirks.js';
import { encodePcm, frameOf } from '../../support/encoded.js';
import { decodeAudio, probe } from '../../support/media.js';
import { mux } from '../../support/mp4.js';
import { describeWith } from '../../support/programs.js';
import { expectPictures, unharmedBy, video } from './play.js';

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

  unharmedBy(AAC_QUIRKS);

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
