import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { expect } from 'chai';
import { createHlsHandler, HlsPipeline, HlsSinkBin } from '../../index.js';
import { clip } from '../support/camera.js';
import { playlistIn } from '../support/hls-output.js';
import { listen } from '../support/http.js';
import { generate } from '../support/media.js';
import { describeWith, run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const CODECS = '-c:v libx264 -preset veryfast -pix_fmt yuv420p -c:a aac';
const FILES = {
  'still.mp4':
    '-f lavfi -i testsrc2=d=14 -f lavfi -i anoisesrc=d=14 ' +
    "-vf select='not(between(t,2,11))' -vsync vfr -g 25",
  'slideshow.mp4': '-f lavfi -i testsrc2=r=1/3:d=15 -f lavfi -i anoisesrc=d=15 -g 2',
  'late.mp4': '-itsoffset 3 -f lavfi -i testsrc2=d=4 -f lavfi -i anoisesrc=d=7 -vsync passthrough',
};

/** The packets of a type as ffprobe has them, in the order in which they are shown. */
async function packetsIn(input: string, type: 'v' | 'a') {
  const query = `-v error -select_streams ${type} -show_entries packet=pts_time,size -of csv=p=0`;
  const { stdout } = await run('ffprobe', [...query.split(' '), input]);
  return [...String(stdout).matchAll(/^(-?[\d.]+),(\d+)/gm)]
    .map(([, seconds, size]) => ({ seconds: Number(seconds), size: Number(size) }))
    .sort((a, b) => a.seconds - b.seconds);
}

describeWith(['ffmpeg'], 'HLS, as ffmpeg reads it', () => {
  for (const [name, recipe] of Object.entries(FILES)) {
    it(`has every frame of ${name}, in step and with no warning`, async () => {
      const source = await generate(name, `${recipe} ${CODECS}`.split(' '));
      const directory = temporaryFolder();
      const warnings: string[] = [];
      const job = new HlsPipeline({ source, directory });
      await job.on('warning', ({ message }) => warnings.push(message)).run();
      expect(warnings).to.eql([]);
      expect(playlistIn(directory).text).not.to.match(/GAP|DISCONTINUITY\n/);
      const [before, after] = await Promise.all(
        [source, join(directory, 'index.m3u8')].map(async (input) => ({
          video: await packetsIn(input, 'v'),
          audio: await packetsIn(input, 'a'),
        })),
      );
      expect(after.video).to.have.length(before.video.length);
      const shift = after.video[0].seconds - before.video[0].seconds;
      for (const type of ['video', 'audio'] as const) {
        // Silence may come first, while reordered pictures are decoded and none is shown yet.
        const packets = after[type].slice(-before[type].length);
        before[type].forEach(({ seconds, size }, index) => {
          expect(packets[index].size).to.equal(size);
          expect(packets[index].seconds - shift).to.be.closeTo(seconds, 0.08);
        });
      }
    });
  }

  it('starts at the first picture of a live playlist that is padded', async () => {
    const directory = temporaryFolder();
    const sink = new HlsSinkBin({ directory, segmentDurationMs: 1000 });
    const frames = new Readable({ objectMode: true, read() {} });
    const done = pipeline(frames, sink);
    for (const frame of clip.video.slice(0, 30)) frames.push(frame);
    await once(sink, 'segment');
    expect(playlistIn(directory).entries).to.have.length(6);
    await using site = await listen(createServer(createHlsHandler({ directory })));
    for (const base of [directory, site.url]) {
      const reading = `-v error -analyzeduration 200000 -i ${base}/index.m3u8 -frames 5 -f framecrc -`;
      const { stdout, stderr } = await run('ffmpeg', reading.split(' '));
      expect(String(stdout).match(/^0,/gm)).to.have.length(5);
      expect(String(stderr)).to.equal('');
    }
    frames.push(null);
    await done;
  });
});
