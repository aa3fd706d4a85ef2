import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, watch } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import {
  H264Encoder,
  ProcessFilter,
  VideoDecoder,
  VideoScaler,
  type Frame,
  type VideoFormat,
} from '../../index.js';
import { clip, failure, short, startCamera } from '../support/camera.js';
import { sample } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { encodeVideo } from '../support/encoded.js';
import { moviesIn, playlistIn } from '../support/hls-output.js';
import { pictureHashes } from '../support/media.js';
import { mux } from '../support/mp4.js';
import { describeWith, run } from '../support/programs.js';
import { through } from '../support/rtp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const md5 = ({ data }: Frame) => createHash('md5').update(data).digest('hex');
const timesOf = (frames: Frame[]) =>
  frames.map(({ pts, wallclock }) => [pts, wallclock]).sort(([a], [b]) => a - b);
const children = () =>
  readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').split(' ').filter(Boolean);
const script = (code: string) =>
  new ProcessFilter({ command: process.execPath, args: ['-e', code] });

describeWith(['ffmpeg'], 'raw video through ffmpeg', () => {
  for (const codec of ['h264', 'h265'] as const) {
    it(`decodes ${codec} with B-frames at an uneven rate, and keeps each time`, async () => {
      const { path, frames } = await encodeVideo(codec, 'bframes=2');
      const bend = (time: number) => 2 ** 40 + time + 700 * Math.floor(time / 10_000);
      const uneven = frames.map((it) => ({ ...it, pts: bend(it.pts), dts: bend(it.dts) }));
      const raw = await through(uneven, new VideoDecoder());
      expect(raw.map(md5)).to.eql(await pictureHashes(path));
      expect(raw.map(({ pts, wallclock }) => [pts, wallclock])).to.eql(timesOf(uneven));
      const encoded = await through(raw, new VideoScaler({ width: 160 }), new H264Encoder());
      expect(timesOf(encoded)).to.eql(timesOf(uneven));
      expect(encoded[0].format).to.include({ width: 160, height: 90 });
      expect(await pictureHashes(Buffer.concat(await mux([encoded])))).to.have.length(
        frames.length,
      );
    });
  }

  it('follows a change of size, in any pixel format', async () => {
    const later = (await encodeVideo('h264')).frames.map((it) => ({
      ...it,
      pts: it.pts + 180_000,
      dts: it.dts + 180_000,
    }));
    for (const pixelFormat of ['rgb24', 'gray'] as const) {
      const frames = await through(
        [...short.video, ...later],
        new VideoDecoder({ pixelFormat }),
        new H264Encoder(),
      );
      expect(frames.map(({ format }) => (format as VideoFormat).width)).to.eql([
        ...Array(50).fill(640),
        ...Array(75).fill(320),
      ]);
      expect(
        frames.every(
          ({ dts, pts }, index) => dts <= pts && dts > (frames[index - 1]?.dts ?? -Infinity),
        ),
      ).to.equal(true);
    }
  });

  it('holds an endless input back while nobody reads, and leaves no process', async () => {
    const before = children();
    const decoder = Readable.from(looped(clip.video)).pipe(new VideoDecoder());
    for (let count = 0; count < 300; count++)
      while (!decoder.read()) await once(decoder, 'readable');
    expect(decoder.stats.chunksOut).to.be.below(310);
    expect(decoder.stats.chunksIn).to.be.below(700);
    expect(children()).to.have.length(before.length + 1);
    await once(decoder.destroy(), 'close');
    expect(children()).to.eql(before);
  });

  it('tells the last lines of an ffmpeg that fails', async () => {
    const odd = through(
      short.video,
      new VideoDecoder(),
      new VideoScaler({ width: 33, height: 33 }),
      new H264Encoder(),
    );
    expect((await failure(odd, 'PROGRAM_FAILED')).message).to.contain('not divisible by 2');
  });
});

describeWith(['ffmpeg'], 'ProcessFilter', () => {
  it('passes frames through standard input and output', async () => {
    const frames = await through(short.video, script('process.stdin.pipe(process.stdout)'));
    expect(frames).to.eql(short.video);
    expect(new Set(frames.map(({ format }) => format)).size).to.equal(1);
  });

  it('fails clearly on stray text, a crash and an early end', async () => {
    const endless = looped(clip.video);
    await failure(
      through(endless, script('console.log("Hello there"); process.stdin.resume()')),
      'FRAME_MALFORMED',
    );
    expect(
      (await failure(through(endless, script('throw new Error("no model")')), 'PROGRAM_FAILED'))
        .message,
    ).to.contain('status 1');
    await failure(through(endless, script('')), 'PROGRAM_FAILED');
  });

  it('is what the sample is made of, whose marked stream returns after its script is killed', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    const directory = temporaryFolder();
    const listed = async (
      condition: (segments: readonly { discontinuity?: boolean }[]) => boolean,
    ) => {
      const watcher = watch(directory);
      while (
        !existsSync(join(directory, 'media.m3u8')) ||
        !condition(playlistIn(directory).segments)
      )
        await once(watcher, 'change');
      watcher.close();
    };
    await using program = sample('marked-picture', [camera.url, directory]);
    const [, pid] = await program.waitForLine(/^script (\d+)/);
    await listed(({ length }) => length > 0);
    process.kill(Number(pid), 'SIGKILL');
    await listed((segments) => segments.some((it) => it.discontinuity));
    expect((await program.stop()).status).to.equal(0);
    const crop = ['-i', '-', '-vf', 'crop=32:32:24:24', '-pix_fmt', 'gray', '-f', 'rawvideo', '-'];
    const { bytes } = await run('ffmpeg', crop, { input: moviesIn(directory).at(-1) });
    expect(bytes.length).to.be.at.least(25 * 32 * 32);
    expect(bytes.every((brightness) => brightness > 235)).to.equal(true);
  });
});
