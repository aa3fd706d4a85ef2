import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { availableParallelism } from 'node:os';
import { expect } from 'chai';
import { Gateway, type Frame, type GatewayOptions } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { launchBrowser } from '../support/browser.js';
import { closedUrl, failure, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { x264 } from '../support/encoded.js';
import { HandFed } from '../support/hand-fed.js';
import { generate, probe } from '../support/media.js';
import { filmed } from '../support/numbered-film.js';
import {
  countingFfmpeg,
  ENCODINGS,
  film,
  jpegFilm,
  numbersOf,
} from '../support/numbered-pictures.js';
import { describeWith, run } from '../support/programs.js';

const NO_FFMPEG = { ffmpegPath: '/no/ffmpeg' };

async function open(options: GatewayOptions) {
  const clock = new ManualClock();
  const gateway = new Gateway({ port: 0, clock, ...options });
  const warnings: string[] = [];
  gateway.on('warning', ({ code }) => warnings.push(code));
  await gateway.start();
  const url = (file: string) => `${gateway.urls.http!}/door/${file}`;
  const ask = (file: string) => fetch(url(file), { headers: { Connection: 'close' } });
  const bytes = async (file: string) => Buffer.from(await (await ask(file)).arrayBuffer());
  const answer = (file: string) => ask(file).then(async (it) => `${it.status} ${await it.text()}`);
  return Object.assign(gateway, { clock, warnings, url, ask, bytes, answer });
}

/** A gateway whose stream `door` has had these frames. */
async function fedWith(frames: Frame[], options: GatewayOptions = {}) {
  const door = new HandFed([frames[0]]);
  const gateway = await open({ streams: { door: { source: () => door } }, ...options });
  await door.feed(...frames);
  return Object.assign(gateway, { door });
}

describeWith(['ffmpeg'], "a gateway's snapshots", () => {
  for (const encoding of Object.keys(ENCODINGS) as (keyof typeof ENCODINGS)[]) {
    it(`show the newest picture of ${encoding} as JPEG, and its latest key frame as MP4`, async () => {
      const frames = (await film(encoding)).frames.slice(0, 40);
      await using gateway = await fedWith(frames);
      const newest = Math.max(...frames.map((it) => (25 * it.pts) / it.format.clockRate));
      expect(await numbersOf(await gateway.bytes('snapshot.jpg'))).to.eql([newest]);
      expect(await numbersOf(await gateway.bytes('snapshot.mp4'), 'a.mp4')).to.eql([25]);
    });
  }

  it('keep the colours of BT.709 video, and make its pixels square', async () => {
    const green =
      'color=0x20c040:size=160x96:duration=0.2,format=rgb24,scale=out_color_matrix=bt709,format=yuv420p,setsar=2';
    const path = await generate('green.mp4', [
      '-f',
      'lavfi',
      '-i',
      green,
      '-colorspace',
      'bt709',
      ...x264(),
    ]);
    await using gateway = await fedWith(await filmed(path, 0, 5));
    const input = await gateway.snapshot('door');
    expect((await probe(input)).video).to.include({ width: 320, height: 96 });
    const args = [
      '-i',
      gateway.url('snapshot.jpg'),
      '-s',
      '2x2',
      '-pix_fmt',
      'rgb24',
      '-f',
      'rawvideo',
      '-',
    ];
    const { bytes } = await run('ffmpeg', args);
    [0x20, 0xc0, 0x40].forEach((level, at) => expect(bytes[at]).to.be.closeTo(level, 5));
  });

  it('share one decode, and make a new one half a second later', async () => {
    const { frames } = await film();
    const { ffmpegPath, runs } = countingFfmpeg();
    await using gateway = await fedWith(frames.slice(0, 10), { ffmpegPath });
    const asked = Array.from({ length: 30 }, () => gateway.bytes('snapshot.jpg?width=80'));
    const [jpeg, ...others] = await Promise.all([
      gateway.snapshot('door', { width: 80 }),
      ...asked,
    ]);
    for (const other of others) expect(other).to.eql(jpeg);
    expect((await probe(jpeg)).video).to.include({ width: 80, height: 48 });
    expect(runs()).to.have.length(1);
    await gateway.clock.advance(500);
    await gateway.door.feed(...frames.slice(10, 20));
    expect(await numbersOf(await gateway.snapshot('door', { width: 80 }))).to.eql([19]);
  });

  it('bound the processes, and refuse what is past the queue', async () => {
    const { ffmpegPath, runs } = countingFfmpeg();
    await using gateway = await fedWith((await film()).frames.slice(0, 3), { ffmpegPath });
    const asked = Array.from({ length: 8 }, (_, at) =>
      gateway.snapshot('door', { width: 20 + at }),
    );
    await failure(gateway.snapshot('door'), 'SNAPSHOTS_BUSY');
    await Promise.all(asked);
    expect(runs()).to.have.length(8);
    for (const { alive } of runs())
      expect(alive).to.be.at.most(Math.min(availableParallelism(), 4));
  });

  it('give no old picture of a camera that has fallen silent, and one again when it is back', async () => {
    const { frames } = await film();
    await using gateway = await fedWith(frames.slice(0, 10));
    await gateway.snapshot('door');
    await gateway.clock.advance(2001);
    const refused = failure(gateway.snapshot('door'), 'NO_PICTURE');
    await gateway.clock.advance(4000);
    await refused;
    const waiting = gateway.snapshot('door');
    await gateway.door.feed(frames[10]);
    expect(await numbersOf(await waiting)).to.eql([10]);
  });

  it('give 503 at once for a camera that has hung up, or cannot be reached', async () => {
    await using camera = await startCamera({ tracks: [(await film()).frames], pace: 'real-time' });
    await using gateway = await open({ streams: { door: camera.url } });
    expect((await gateway.ask('snapshot.mp4')).status).to.equal(200);
    await Promise.all([once(gateway, 'warning'), camera.close()]);
    for (const file of ['snapshot.jpg', 'snapshot.mp4'])
      expect(await gateway.answer(file)).to.match(/^503 .*NO_PICTURE/);
    gateway.add('yard', { source: await closedUrl(), onDemand: true });
    const { message } = await failure(gateway.snapshot('yard'), 'NO_PICTURE');
    expect(message).to.contain('CONNECTION_FAILED');
  });

  it('connect a stream on demand, which hangs up afterwards', async () => {
    await using camera = await startCamera({ tracks: [(await film()).frames], pace: 'real-time' });
    const door = { source: camera.url, onDemand: true };
    await using gateway = await open({ streams: { door }, idleMs: 1000 });
    for (const connections of [1, 2]) {
      expect(await numbersOf(await gateway.snapshot('door'))).to.have.length(1);
      expect(camera.connections).to.have.length(connections);
      await gateway.clock.advance(1000);
      expect(gateway.streams[0].state).to.equal('idle');
    }
  });

  it('end their decode when the stream is removed', async () => {
    await using gateway = await fedWith((await film()).frames);
    const refused = failure(gateway.snapshot('door'), 'NO_PICTURE');
    await new Promise(setImmediate);
    await Promise.all([gateway.remove('door'), refused]);
  });

  it('point to what works without ffmpeg, and refuse a wrong width', async () => {
    await using gateway = await fedWith((await film()).frames, NO_FFMPEG);
    expect(await gateway.answer('snapshot.jpg')).to.match(/^501 .*PROGRAM_MISSING.*snapshot\.mp4/);
    expect(await numbersOf(await gateway.bytes('snapshot.mp4'), 'a.mp4')).to.eql([75]);
    expect(await gateway.answer('live.mjpeg')).to.match(/^404 .*h264.*live\.mp4/);
    for (const width of ['0', '-1', '1e3', '4097', 'wide'])
      expect(await gateway.answer(`snapshot.jpg?width=${width}`)).to.match(/^400 /);
    await failure(gateway.snapshot('door', { width: 0.5 }), 'INVALID_OPTION');
  });
});

describeWith(['ffmpeg'], 'an MJPEG camera in a gateway', () => {
  it('gives snapshots with no ffmpeg, and points players to live.mjpeg at once', async () => {
    await using camera = await startCamera({ tracks: [await jpegFilm()], pace: 'real-time' });
    const door = { source: camera.url, onDemand: true };
    await using gateway = await open({ streams: { door }, ...NO_FFMPEG });
    for (const file of ['index.m3u8', 'live.mp4'])
      expect(await gateway.answer(file)).to.match(/^404 .*live\.mjpeg/);
    expect(await gateway.answer('snapshot.mp4')).to.match(/^404 .*snapshot\.jpg/);
    expect(await numbersOf(await gateway.bytes('snapshot.jpg'))).to.have.length(1);
    await gateway.stop();
    expect(gateway.warnings).to.eql([]);
  });

  it('is scaled by ffmpeg, and read by it from live.mjpeg', async () => {
    await using camera = await startCamera({ tracks: [await jpegFilm()], pace: 'real-time' });
    await using gateway = await open({ streams: { door: camera.url } });
    const { video } = await probe(await gateway.bytes('snapshot.jpg?width=80'));
    expect(video).to.include({ width: 80, height: 48 });
    const input = ['-probesize', '32', '-f', 'mpjpeg', '-i', gateway.url('live.mjpeg')];
    const { bytes } = await run('ffmpeg', [
      ...input,
      '-frames:v',
      '5',
      '-c',
      'copy',
      '-f',
      'mjpeg',
      '-',
    ]);
    const seen = await numbersOf(bytes, 'a.mjpeg');
    expect(seen).to.have.length(5);
    expect(seen).to.eql([...new Set(seen)].sort((a, b) => a - b));
  });

  it('drops for a slow viewer, who counts until they leave', async () => {
    const [first] = await jpegFilm();
    await using gateway = await fedWith([first]);
    const [response] = (await once(get(gateway.url('live.mjpeg')), 'response')) as [
      IncomingMessage,
    ];
    expect(gateway.streams[0].viewers).to.equal(1);
    for (let index = 1; index <= 100; index++)
      await gateway.door.feed({ ...first, data: Buffer.alloc(1_000_000, index) });
    let received = 0;
    for await (const piece of response as AsyncIterable<Buffer>) {
      received += piece.length;
      if (piece.includes(Buffer.alloc(100, 100))) break;
    }
    expect(received).to.be.below(20_000_000);
    while (gateway.streams[0].viewers > 0) await new Promise(setImmediate);
  });
});

describeWith(['chromium', 'ffmpeg'], 'an MJPEG camera on the dashboard', () => {
  it('moves, and does again after the camera has restarted', async () => {
    await using browser = await launchBrowser();
    await using camera = await startCamera({
      tracks: [looped(await jpegFilm())],
      pace: 'real-time',
    });
    await using serve = millrace(['serve', `door=${camera.url}`, '--port', '0']);
    const page = await browser.newPage();
    await page.goto((await serve.waitForLine(/http:\S+/))[0]);
    const image = page.locator('img[src*="live.mjpeg"]');
    const expectMoving = async () => {
      await page.waitForFunction(
        () =>
          document.querySelector('millrace-player')?.shadowRoot?.querySelector('img')
            ?.naturalWidth === 160,
      );
      const seen = new Set<string>();
      while (seen.size < 3) seen.add((await image.screenshot()).toString('base64'));
    };
    await expectMoving();
    expect(await page.locator('.error').isHidden()).to.equal(true);
    await camera.close();
    await page.getByText('Connecting to the camera').waitFor();
    await camera.listen();
    await expectMoving();
  });
});
