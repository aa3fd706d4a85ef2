import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { pictures, SharedSource, type Frame, type Picture } from '../../index.js';
import { LiveQueue } from '../../pipelines/pictures/live-queue.js';
import { ManualClock } from '../../testing/index.js';
import { clip, closedUrl, failure, startCamera, withLogin } from '../support/camera.js';
import { millrace, sample } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { HandFed } from '../support/hand-fed.js';
import { CLIP, generate, pictureHashes, probe } from '../support/media.js';
import { numbers } from '../support/numbered-film.js';
import { countingFfmpeg, ENCODINGS, film, jpegFilm } from '../support/numbered-pictures.js';
import { numberOn, numbersOf } from '../support/numbered-pictures.js';
import { describeWith, run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const GRAY = { pixelFormat: 'gray' } as const;
const all = (loop: AsyncIterable<Picture>): Promise<Picture[]> => Readable.from(loop).toArray();
const nextNumber = async (loop: AsyncIterator<Picture>) => numberOn((await loop.next()).value);
const decode = async (path: string, ...args: string[]) =>
  (await run('ffmpeg', ['-v', 'error', '-i', path, ...args, '-f', 'rawvideo', '-'])).bytes;
const turned = () =>
  generate('turned.mp4', ['-i', CLIP.mp4, '-t', '1', '-c', 'copy', '-metadata:s:v', 'rotate=90']);

describeWith(['ffmpeg'], 'pictures()', () => {
  for (const encoding of Object.keys(ENCODINGS) as (keyof typeof ENCODINGS)[]) {
    it(`thins out and scales a file of ${encoding} in one ffmpeg`, async () => {
      const { ffmpegPath, runs } = countingFfmpeg();
      const options = { ...GRAY, fps: 2.5, width: 80, ffmpegPath };
      const found = await all(pictures((await film(encoding)).path, options));
      expect(found.map(numberOn)).to.eql(numbers(0, 10).map((index) => 10 * index));
      expect(found[1].format).to.include({ width: 80, height: 48, pixelFormat: 'gray' });
      expect(found[1].pts / found[1].format.clockRate).to.equal(0.4);
      expect(runs()).to.have.length(1);
    });

    it(`gives each key frame of live ${encoding} without waiting for the next`, async () => {
      const { frames } = await film(encoding);
      const source = new HandFed([frames[0]]);
      await using loop = pictures(source, { ...GRAY, keyframesOnly: true });
      const keys = frames.flatMap(({ keyframe }, at) => (keyframe ? [at] : []));
      // Frames between key frames are junk, which a decoder would complain of.
      const junk = (frame: Frame) => (frame.keyframe ? frame : { ...frame, data: Buffer.of(9) });
      for (const [index, at] of keys.entries()) {
        const fed = source.feed(...frames.slice(at, keys[index + 1]).map(junk));
        expect(await nextNumber(loop)).to.equal(25 * index);
        await fed;
      }
    });
  }

  it('gives the pixels that ffmpeg gives, upright and as RGB', async () => {
    const path = await turned();
    const [first] = await all(pictures(path, { fps: 0.1 }));
    expect(first.format).to.include({ width: 360, height: 640, pixelFormat: 'rgb24' });
    expect(first.format).not.to.have.property('rotation');
    const expected = await decode(path, '-frames:v', '1', '-pix_fmt', 'rgb24');
    const worst = first.data.reduce((max, it, at) => Math.max(max, Math.abs(it - expected[at])), 0);
    expect(worst).to.be.below(4);
  });

  it('has a file wait for a loop that takes minutes, and leaves out its lead-in', async () => {
    const trim = ['-ss', '0.4', '-i', (await film()).path, '-c', 'copy'];
    const clock = new ManualClock();
    const seen = [];
    for await (const picture of pictures(await generate('cut.mp4', trim), { ...GRAY, clock })) {
      seen.push(numberOn(picture));
      await clock.advance(60_000);
    }
    expect(seen).to.eql(numbers(10, 100));
  });

  it('gives a slow loop the newest picture of a camera, and no backlog', async () => {
    await using camera = await startCamera({
      tracks: [(await film()).frames],
      pace: 'real-time',
    });
    await using shared = new SharedSource({ source: camera.url, onDemand: true });
    await using slow = pictures(shared.subscribe(), GRAY);
    await slow.next();
    for await (const picture of pictures(shared.subscribe(), GRAY))
      if (numberOn(picture) >= 40) break;
    expect(await nextNumber(slow)).to.be.above(34);
  });

  it('skips what came while the loop blocked the thread', async () => {
    const { frames } = await film();
    const source = new HandFed([frames[0]]);
    await using loop = pictures(source, GRAY);
    void source.feed(...frames.slice(0, 6));
    await loop.next();
    // As a socket would, the source gives them all before ffmpeg has had a turn.
    void source.feed(...frames.slice(6, 80));
    expect(await nextNumber(loop)).to.be.above(69);
  });

  it('does not start with the old pictures that a shared source has kept', async () => {
    const { frames } = await film();
    const source = new HandFed([frames[0]]);
    await using shared = new SharedSource({ source });
    await shared.start();
    await source.feed(...frames.slice(0, 49));
    await using loop = pictures(shared.subscribe(), GRAY);
    expect(await nextNumber(loop)).to.be.above(38);
  });

  it('drops the oldest frames before a decoder that is behind', async () => {
    const clock = new ManualClock();
    const queue = new LiveQueue(clock, () => undefined);
    for (const frame of clip.video.slice(0, 60)) {
      queue.write(frame);
      await clock.advance(40);
    }
    expect(await queue.end().toArray()).to.eql(clip.video.slice(50, 60));
  });

  it('thins out MJPEG', async () => {
    const frames = await jpegFilm();
    const source = new HandFed([frames[0]]);
    await using loop = pictures(source, { ...GRAY, fps: 1 });
    for (const from of [0, 25, 50]) {
      void source.feed(...frames.slice(from, from + 25));
      expect(await nextNumber(loop)).to.equal(from);
    }
  });

  for (const way of ['break', 'signal']) {
    it(`hangs up and ends ffmpeg at a ${way}`, async () => {
      await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
      const { ffmpegPath, runs } = countingFfmpeg();
      const stop = new AbortController();
      for await (const { format } of pictures(camera.url, { ffmpegPath, signal: stop.signal })) {
        expect(format.width).to.equal(640);
        if (way === 'break') break;
        setImmediate(() => stop.abort());
      }
      expect(camera.requests.at(-1)?.method).to.equal('TEARDOWN');
      expect(() => process.kill(runs()[0].pid, 0)).to.throw('ESRCH');
    });
  }

  it('warns of frames that cannot be decoded, and not of those that fps drops', async () => {
    const { frames, path } = await film();
    const codes: string[] = [];
    const onWarning = ({ code }: { code: string }) => void codes.push(code);
    await all(pictures(path, { fps: 1, onWarning }));
    expect(codes).to.eql([]);
    const source = new HandFed([frames[0]]);
    const damaged = frames.with(5, { ...frames[5], data: Buffer.of(0, 0, 0, 1, 0x41) });
    void source.feed(...damaged).then(() => source.stop());
    await all(pictures(source, { onWarning }));
    expect(codes).to.eql(['FRAMES_UNDECODABLE']);
  });

  it('follows a change of size and codec', async () => {
    const [small, large] = [(await film('H.265')).frames.slice(0, 25), clip.video.slice(50, 75)];
    const source = new HandFed([small[0]]);
    await using loop = pictures(source, { keyframesOnly: true });
    void source.feed(...small);
    expect((await loop.next()).value?.format.width).to.equal(160);
    void source.feed(...large);
    expect((await loop.next()).value?.format.width).to.equal(640);
  });

  it('names what is wrong', async () => {
    expect(() => pictures(CLIP.mp4, { fps: 0 })).to.throw('"fps"');
    expect(() => pictures(CLIP.mp4, { width: -1 })).to.throw('"width"');
    await failure(all(pictures(CLIP.mp4, { ffmpegPath: '/no/ffmpeg' })), 'PROGRAM_MISSING');
    await failure(all(pictures('/no/file.mp4')), 'INPUT_NOT_READABLE');
    await failure(all(pictures(new HandFed([clip.audio[0]]))), 'NO_USABLE_TRACK');
    const url = await closedUrl();
    await failure(all(pictures(url, { onConnectionClosed: 'end' })), 'CONNECTION_FAILED');
    const stop = new AbortController();
    expect(await all(pictures(url, { signal: stop.signal, onWarning: () => stop.abort() }))).to.eql(
      [],
    );
  });

  it('runs in the detector sample, beside a recorder that gets every frame', async () => {
    const frames = clip.video.slice(0, 50);
    await using camera = await startCamera({ tracks: [frames], pace: 'real-time' });
    const out = temporaryFolder();
    const { status, stdout, stderr } = await sample('detector', [camera.url, out]).exited;
    expect([status, stderr]).to.eql([0, '']);
    expect(stdout).to.match(/^Movement at 20/);
    expect(camera.connections).to.have.length(1);
    const expected = (await pictureHashes(CLIP.video)).slice(0, 50);
    expect(await pictureHashes(join(out, readdirSync(out)[0]))).to.eql(expected);
  });
});

describeWith(['ffmpeg'], 'millrace snapshot', () => {
  const output = () => join(temporaryFolder(), 'a.jpg');

  it("writes a camera's picture, and replaces a file only if told to", async () => {
    const { frames } = await film('H.264 with B-frames');
    await using camera = await startCamera({ tracks: [frames.slice(25)], pace: 'real-time' });
    const path = output();
    const done = await millrace(['snapshot', camera.url, path]).exited;
    expect(done).to.include({ status: 0, stdout: `${path}\n`, stderr: '' });
    expect(await numbersOf(readFileSync(path))).to.eql([25]);
    const again = ['snapshot', await turned(), path, '--width', '90'];
    expect((await millrace(again).exited).stderr).to.contain('OUTPUT_EXISTS');
    await millrace([...again, '--overwrite']).exited;
    expect((await probe(path)).video).to.include({ codec_name: 'mjpeg', width: 90, height: 160 });
  });

  it('needs no ffmpeg for an MJPEG camera', async () => {
    await using camera = await startCamera({ tracks: [(await jpegFilm()).slice(7)] });
    const path = output();
    await millrace(['snapshot', camera.url, path], { env: { PATH: '' } }).exited;
    expect(await numbersOf(readFileSync(path))).to.eql([7]);
  });

  it('fails at once for a camera that is down, with no file and no password', async () => {
    const path = output();
    const url = withLogin(await closedUrl(), 'admin:hunter2');
    const { status, stderr } = await millrace(['snapshot', url, path]).exited;
    expect([status, existsSync(path)]).to.eql([1, false]);
    expect(stderr).to.contain('CONNECTION_FAILED').and.not.contain('hunter2');
  });
});
