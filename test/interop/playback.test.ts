import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { serialize } from 'node:v8';
import { expect } from 'chai';
import { parse, type types } from 'hls-parser';
import {
  ConvertPipeline,
  Gateway,
  listRecordings,
  RecordingSourceBin,
  type Frame,
} from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { startCamera } from '../support/camera.js';
import { millrace, ROOT, sample } from '../support/cli.js';
import { listen } from '../support/http.js';
import { judgeMp4, judgePlaylist } from '../support/judge/index.js';
import { decodeAudio, probe } from '../support/media.js';
import {
  filmed,
  numberedFilm,
  numberOnPage,
  numbers,
  numbersIn,
  record,
  timeOf,
} from '../support/numbered-film.js';
import { describeWith, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const iso = (number: number) => new Date(timeOf(number)).toISOString();

/** Records in a process of its own, which is killed once it has written up to a picture. */
async function recordUntilKilled(frames: Frame[], directory: string, number: number) {
  const path = join(temporaryFolder(), 'frames');
  writeFileSync(path, serialize(frames));
  const script = `
    import { readFileSync } from 'node:fs';
    import { deserialize } from 'node:v8';
    import { FrameSourceBin, RecordPipeline } from 'millrace';
    const frames = deserialize(readFileSync(process.argv[1]));
    class Camera extends FrameSourceBin {
      open() {
        const formats = ['video', 'audio'].map((type) => frames.find((it) => it.format.type === type).format);
        this.setTracks(formats.map((format, index) => ({ ...format, index, format })));
      }
      async play() {
        for (const frame of frames) await this.send(this.tracks[+(frame.format.type === 'audio')], frame);
      }
    }
    await new RecordPipeline({ source: new Camera(), directory: process.argv[2], fileDurationMs: 3000 }).run();`;
  await using recorder = start(
    process.execPath,
    ['--input-type=module', '--eval', script, path, directory],
    { cwd: ROOT },
  );
  const reached = async () =>
    Number((await listRecordings({ directory }).catch(() => [])).at(-1)?.end ?? 0);
  while ((await reached()) < timeOf(number)) expect(recorder.stderr).to.equal('');
  await recorder.stop('SIGKILL');
}

async function serve(root: string) {
  const gateway = new Gateway({
    record: { directory: root },
    playback: true,
    streams: { door: {} },
  });
  await gateway.start();
  const handler = gateway.handler();
  const site = await listen(
    createServer((request, response) =>
      handler(request, response, () => response.end('<!doctype html><video muted></video>')),
    ),
  );
  return {
    url: site.url,
    of: (file: string, from: number, to: number) =>
      `${site.url}/door/${file}?from=${iso(from)}&to=${timeOf(to)}`,
    async [Symbol.asyncDispose]() {
      await site[Symbol.asyncDispose]();
      await gateway.stop();
    },
  };
}

async function exported(directory: string, from: number, to: number) {
  const path = join(temporaryFolder(), 'out.mp4');
  const { status, stderr } = await millrace([
    'export',
    directory,
    path,
    '--from',
    iso(from),
    '--to',
    iso(to),
  ]).exited;
  expect([status, stderr]).to.eql([0, '']);
  judgeMp4(readFileSync(path));
  return path;
}

for (const params of ['bframes=0', 'bframes=3']) {
  describeWith(['ffmpeg', 'chromium'], `recordings by time, with ${params}`, () => {
    const root = temporaryFolder();
    const directory = join(root, 'door');
    /** The first picture that the kill has cost. Recording goes on at 400. */
    let lost: number;
    /** With B-frames, a picture before that may be gone too. */
    let killed: number[];
    let site: Awaited<ReturnType<typeof serve>>;

    before(async () => {
      const film = await numberedFilm(params);
      await recordUntilKilled(await filmed(film, 0, 275), directory, 250);
      killed = await numbersIn(join(directory, readdirSync(directory).sort().at(-1)!));
      lost = killed.at(-1)! + 1;
      await record(await filmed(film, 400, 600), { directory });
      site = await serve(root);
    });
    after(() => site[Symbol.asyncDispose]());

    it('lists two spans, with the gap that the kill has left', async () => {
      const { spans } = await (await fetch(`${site.url}/door/recordings`)).json();
      const times = spans.flatMap(({ start, end }: Record<string, string>) => [
        Date.parse(start),
        Date.parse(end),
      ]);
      expect(times).to.have.length(4);
      [0, lost, 400, 600].forEach((number, index) =>
        expect(times[index]).to.be.closeTo(timeOf(number), index % 2 ? 120 : 0),
      );
      expect(
        JSON.parse((await millrace(['recordings', directory, '--json']).exited).stdout),
      ).to.eql({ spans });
    });

    it('gives exactly the pictures of a range, across files and the kill, in every way', async () => {
      const expected = [...numbers(33, killed[0]), ...killed, ...numbers(400, 517)];
      const path = await exported(directory, 33, 517);
      const converted = join(temporaryFolder(), 'converted.mp4');
      const source = new RecordingSourceBin({
        directory,
        from: timeOf(33),
        to: new Date(timeOf(517)),
      });
      await new ConvertPipeline({ source, path: converted }).run();
      for (const input of [path, converted, site.of('clip.mp4', 33, 517)])
        expect(await numbersIn(input), input).to.eql(expected);
      expect(
        Buffer.from(await (await fetch(site.of('clip.mp4', 33, 517))).arrayBuffer()).equals(
          readFileSync(path),
        ),
      ).to.be.true;
      // HLS cannot hide a lead-in, so a replay has whole fragments, from a key frame on.
      expect(await numbersIn(site.of('replay.m3u8', 33, 525))).to.eql([
        ...numbers(25, killed[0]),
        ...killed,
        ...numbers(400, 525),
      ]);
    });

    it('joins files to the tick, and keeps the audio as long as the video', async () => {
      const path = await exported(directory, 10, 240);
      const { video, audio } = await probe(path);
      const steps = (times: number[]) => [
        ...new Set(times.slice(1).map((it, index) => it - times[index])),
      ];
      expect(
        steps(
          video!.packets
            .map(({ pts }) => pts)
            .sort((a, b) => a - b)
            .slice(0, 230),
        ),
      ).to.have.length(1);
      expect(steps(audio!.packets.map(({ pts }) => pts))).to.eql([1024]);
      expect((await decodeAudio(path)).seconds).to.be.closeTo(230 / 25, 0.05);
    });

    it('gives no picture twice to ranges that touch, wherever they do', async () => {
      const cuts = [70, 74.5, 75, 75.5, 76, 99, 103];
      const clips = cuts
        .slice(1)
        .map(
          (to, index) => `${site.url}/door/clip.mp4?from=${timeOf(cuts[index])}&to=${timeOf(to)}`,
        );
      const seen = await Promise.all(
        clips.filter((_, index) => ![1, 3].includes(index)).map(numbersIn),
      );
      expect(seen.flat()).to.eql(numbers(70, 103));
    });

    it('starts a clip at its picture in Chromium, and seeks in it', async () => {
      await using browser = await launchBrowser();
      const page = await browser.newPage();
      await page.goto(`${site.url}/page`);
      await page.$eval(
        'video',
        (video, url) => void (video.src = url),
        site.of('clip.mp4', 33, 517),
      );
      expect([await numberOnPage(page, 0.02), await numberOnPage(page, 4.02)]).to.eql([33, 133]);
      await page.$eval('video', (video) => video.play());
      expect((await expectMovingVideo(page)).audioBytesDecoded).to.be.above(0);
    });

    for (const player of ['hls.js', "Chromium's own player"]) {
      it(`seeks in a replay and plays across its seams in ${player}`, async () => {
        await using browser = await launchBrowser();
        const page = await browser.newPage();
        await page.goto(`${site.url}/page`);
        const url = `${site.of('replay.m3u8', 25, 600)}&token=abc`;
        const playlist = parse(await (await fetch(url)).text()) as types.MediaPlaylist;
        const secondsOf = (number: number) => {
          const index = playlist.segments.findLastIndex(
            (it) => Number(it.programDateTime) <= timeOf(number),
          );
          const before = playlist.segments
            .slice(0, index)
            .reduce((sum, { duration }) => sum + duration, 0);
          return (
            before + (timeOf(number) - Number(playlist.segments[index].programDateTime)) / 1000
          );
        };
        judgePlaylist(await (await fetch(url)).text());
        expect(playlist.playlistType).to.equal('VOD');
        expect(
          playlist.segments.every(
            ({ uri, map }) => uri.endsWith('token=abc') && map.uri.endsWith('token=abc'),
          ),
        ).to.be.true;
        await page.addScriptTag({ path: join(ROOT, 'dist/web/hls.min.js') });
        await page.evaluate(
          player === 'hls.js'
            ? `const hls = new Hls(); hls.loadSource('${url}'); hls.attachMedia(document.querySelector('video'))`
            : `document.querySelector('video').src = '${url}'`,
        );
        // hls.js shows B-frames two pictures late, and again after each discontinuity.
        const slack = player === 'hls.js' ? 4 : 1;
        for (const number of [510, 140])
          expect(await numberOnPage(page, secondsOf(number))).to.be.closeTo(number, slack);
        await page.$eval('video', (video) => video.play());
        await expectMovingVideo(page);
        await page.$eval('video', (video) => video.pause());
        expect(await numberOnPage(page)).to.be.within(155, 225);
      });
    }
  });
}

describeWith(['ffmpeg'], 'a range of recordings', () => {
  it('crosses a change of size, and audio that comes and goes', async () => {
    const directory = temporaryFolder();
    const [small, large] = [
      await numberedFilm(),
      await numberedFilm('bframes=0:repeat-headers=1', '320x180'),
    ];
    const mute = (await filmed(large, 50, 100)).filter(({ format }) => format.type === 'video');
    for (const frames of [await filmed(small, 0, 50), mute, await filmed(small, 100, 150)])
      await record(frames, { directory });
    const path = await exported(directory, 10, 140);
    expect(await numbersIn(path)).to.eql(numbers(10, 140));
    expect((await decodeAudio(path)).seconds).to.be.closeTo(130 / 25, 0.1);
    const converted = join(temporaryFolder(), 'converted.mp4');
    await new ConvertPipeline({
      source: new RecordingSourceBin({ directory }),
      path: converted,
    }).run();
    expect(await numbersIn(converted)).to.eql(numbers(0, 150));
  });

  it('has no picture twice where files repeat each other, and loses none where a clock was set back', async () => {
    const [film, directory, stepped] = [await numberedFilm(), temporaryFolder(), temporaryFolder()];
    for (const [from, to, lateMs] of [
      [0, 150, 0],
      [25, 75, 0],
      [100, 200, 130],
    ])
      await record(await filmed(film, from, to, lateMs), { directory, fileDurationMs: 60_000 });
    expect(await numbersIn(await exported(directory, 0, 300))).to.eql(numbers(0, 200));
    await record(await filmed(film, 0, 75), { directory: stepped });
    await record(await filmed(film, 75, 150, -1000), { directory: stepped });
    expect(await numbersIn(await exported(stepped, 0, 300))).to.eql(numbers(0, 150));
  });

  it('is what the doorbell sample saves', async () => {
    const frames = await filmed(await numberedFilm(), 0, 600);
    await using camera = await startCamera({
      tracks: [frames.filter(({ format }) => format.type === 'video')],
      pace: 'real-time',
    });
    const folder = temporaryFolder();
    const input = new PassThrough();
    await using doorbell = sample('doorbell-clip', [camera.url, folder, '1'], { input });
    await doorbell.waitForLine(/^Recording/);
    input.end('\n');
    const [, path] = await doorbell.waitForLine(/^Saved (.*)/);
    const seen = await numbersIn(path);
    expect(seen.length).to.be.within(25, 51);
    expect(seen).to.eql(numbers(seen[0], seen[0] + seen.length));
  });
});
