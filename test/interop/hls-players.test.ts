import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { expect } from 'chai';
import express from 'express';
import type { Browser, Page } from 'playwright-core';
import { createHlsHandler, Gateway, HlsSinkBin, MemoryStorage, type Frame } from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { encodeVideo } from '../support/encoded.js';
import { inTimeOrder } from '../support/hand-fed.js';
import { listen } from '../support/http.js';
import { LateTrackSource } from '../support/late-track-source.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const HLS_JS = createRequire(import.meta.url).resolve('hls.js/dist/hls.min.js');

type Player = 'bare' | 'hls.js';

function playersApp() {
  return express()
    .get('/players', (_, response) => void response.send('<script src="hls"></script><body>'))
    .get('/hls', (_, response) => response.sendFile(HLS_JS));
}

/** Adds a muted player to the test page. Neither kind recovers from a fatal error. */
async function addPlayer(page: Page, player: Player, url: string): Promise<string> {
  const id = `${player} ${url} ${await page.locator('video').count()}`;
  await page.evaluate(`{
    const video = document.body.appendChild(document.createElement('video'));
    Object.assign(video, { title: '${id}', muted: true, autoplay: true, width: 160 });
    if (${player === 'bare'}) video.src = '${url}';
    else {
      const hls = new Hls();
      hls.loadSource('${url}');
      hls.attachMedia(video);
    }
  }`);
  return `video[title="${id}"]`;
}

/** Resolves once a player is that much further on. It also judges one that has no picture. */
async function expectProgress(page: Page, selector: string, seconds: number): Promise<void> {
  const state = await page.locator(selector).evaluate(async (video: HTMLVideoElement, wanted) => {
    const deadline = performance.now() + 25_000;
    for (let played = 0, last = video.currentTime; played < wanted; last = video.currentTime) {
      if (video.error || performance.now() > deadline)
        return `stands at ${video.currentTime} s: ${video.error?.message}`;
      const sinceMs = performance.now();
      await new Promise((resolve) => setTimeout(resolve, 100));
      // A jump is not playing.
      const passed = (performance.now() - sinceMs) / 1000;
      played += Math.max(Math.min(video.currentTime - last, passed), 0);
    }
    return 'plays';
  }, seconds);
  expect(state, selector).to.equal('plays');
}

async function expectBothTracks(page: Page, selector: string): Promise<void> {
  const hasBoth = (it: string) => {
    const video = document.querySelector<HTMLVideoElement & Record<string, number>>(it)!;
    return video.videoWidth > 0 && video.webkitAudioDecodedByteCount > 0;
  };
  await page.waitForFunction(hasBoth, selector, { polling: 100 });
  await expectMovingVideo(page, { selector });
}

describeWith(['chromium', 'ffmpeg'], 'HLS in Chromium', () => {
  let browser: Browser;
  let frames: Frame[];
  before(async () => {
    browser = await launchBrowser();
    const video = [...looped((await encodeVideo('h264')).frames, 120)];
    frames = inTimeOrder(video, looped(clip.audio, 15));
  });
  after(() => browser.close());

  it('starts hls.js on a padded playlist that has one segment', async () => {
    const storage = new MemoryStorage();
    const sink = new HlsSinkBin({ storage });
    const input = Readable.from(
      frames.filter(({ format }) => format.type === 'video').slice(0, 55),
    );
    input.pipe(sink, { end: false });
    await once(sink, 'segment');
    await using site = await listen(createServer(playersApp().use(createHlsHandler({ storage }))));
    await using page = await browser.newPage();
    await page.goto(`${site.url}/players`);
    await expectMovingVideo(page, { selector: await addPlayer(page, 'hls.js', '/index.m3u8') });
    await finished(sink.end(), { readable: false });
  });

  for (const lowLatency of [true, false]) {
    const latency = lowLatency ? 'with' : 'without';
    it(`plays cold, through a late track and a reconnection, ${latency} low latency`, async function () {
      this.timeout(120_000);
      const directory = temporaryFolder();
      const sources = {
        video: new LateTrackSource(frames, 'video'),
        audio: new LateTrackSource(frames, 'audio'),
      };
      const streams = {
        video: { source: () => sources.video },
        audio: { source: () => sources.audio },
      };
      await using gateway = new Gateway({
        lowLatency,
        directory,
        streams,
        segmentDurationMs: 1000,
      });
      const app = playersApp()
        .use('/handler', createHlsHandler({ directory: `${directory}/video` }))
        // Run from source, a gateway has no bundled scripts beside it.
        .use(express.static(`${ROOT}/dist/web`))
        .use(gateway.handler());
      await using site = await listen(createServer(app));
      // Each page has its own six connections.
      await using first = await browser.newPage();
      await using second = await browser.newPage();
      await using third = await browser.newPage();
      await using dashboard = await browser.newPage();
      await Promise.all([first, second, third].map((page) => page.goto(`${site.url}/players`)));
      await dashboard.goto(site.url);
      const tiles = ['video', 'audio'].map((name) => `[data-name=${name}] video`);

      const early: [Page, string][] = [];
      const join = async (players: [Page, string][]) => {
        players.push([first, await addPlayer(first, 'bare', '/video/index.m3u8?token=a')]);
        players.push([first, await addPlayer(first, 'bare', '/audio/index.m3u8')]);
        players.push([second, await addPlayer(second, 'hls.js', '/video/index.m3u8?token=a')]);
        players.push([third, await addPlayer(third, 'hls.js', '/audio/index.m3u8')]);
      };
      const expectAllToPlay = (players: [Page, string][], seconds: number) =>
        Promise.all(players.map(([page, selector]) => expectProgress(page, selector, seconds)));

      // These requests wait for the first segment, so each player gets a playlist of one.
      await gateway.start();
      await join(early);
      const fromFolder: [Page, string][] = [
        [first, await addPlayer(first, 'bare', '/handler/index.m3u8')],
      ];
      const onDashboard = tiles.map((tile): [Page, string] => [dashboard, tile]);
      await expectAllToPlay([...early, ...fromFolder, ...onDashboard], 1);
      for (const [page, selector] of fromFolder)
        await page.locator(selector).evaluate((video) => video.remove());

      for (const source of Object.values(sources)) source.addTrack();
      await Promise.all(tiles.map((tile) => expectBothTracks(dashboard, tile)));
      await expectAllToPlay(early, 2);
      const late: [Page, string][] = [];
      await join(late);
      await Promise.all(late.map(([page, selector]) => expectBothTracks(page, selector)));

      await Promise.all(Object.values(sources).map((source) => source.reconnect(1000)));
      // This is more than any player has in its buffer.
      await expectAllToPlay([...early, ...late, ...onDashboard], 6);
    });
  }
});
