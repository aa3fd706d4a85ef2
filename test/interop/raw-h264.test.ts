import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { Fmp4Muxer } from '../../elements/fmp4-muxer.js';
import { H264Parser } from '../../elements/codecs/h264-parser.js';
import { generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';

const ENCODINGS = {
  'baseline, cropped': ['-s', '322x182', '-profile:v', 'baseline'],
  'B-pyramids': ['-bf', '3', '-b_strategy', '0'],
  'open GOPs of four slices': ['-x264-params', 'open-gop=1:slices=4'],
  interlaced: ['-flags', '+ildct+ilme'],
  '4:4:4 in 10 bits with scaling lists': ['-pix_fmt', 'yuv444p10le', '-x264-params', 'cqm=jvt'],
};

describeWith(['ffmpeg'], 'a raw H.264 file through H264Parser and Fmp4Muxer', () => {
  for (const [name, args] of Object.entries(ENCODINGS)) {
    it(`keeps the pictures, size and order of ${name}`, async () => {
      const raw = await generate('raw.h264', [
        ...['-f', 'lavfi', '-i', 'testsrc2=size=320x180:rate=25:duration=1.2'],
        ...['-c:v', 'libx264', '-preset', 'veryfast', '-g', '12', ...args],
      ]);
      const file = await buffer(createReadStream(raw).pipe(new H264Parser()).pipe(new Fmp4Muxer()));
      expect(await pictureHashes(file)).to.deep.equal(await pictureHashes(raw));
      const [ours, theirs] = [(await probe(file)).video!, (await probe(raw)).video!];
      expect([ours.width, ours.height]).to.deep.equal([theirs.width, theirs.height]);
      const shown = ours.packets.map(({ pts }) => pts).sort((a, b) => a - b);
      expect(shown.map((pts) => pts - shown[0])).to.deep.equal(
        shown.map((_, index) => 3600 * index),
      );
    });
  }
});
