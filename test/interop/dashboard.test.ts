import { expect } from 'chai';
import type { Browser, Page } from 'playwright-core';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip, closedUrl, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { encodeVideo } from '../support/encoded.js';
import { describeWith } from '../support/programs.js';

const playerOf = (page: Page) => page.getAttribute('video', 'data-player');

describeWith(['chromium', 'ffmpeg'], 'the dashboard', () => {
  let browser: Browser;
  before(async () => (browser = await launchBrowser()));
  after(() => browser.close());

  async function open(streams: Record<string, string>, prepare?: (page: Page) => Promise<unknown>) {
    const serve = millrace([
      'serve',
      ...Object.entries(streams).map((pair) => pair.join('=')),
      '--port',
      '0',
      '--segment-duration',
      '1',
    ]);
    const page = await browser.newPage();
    await prepare?.(page);
    await page.goto((await serve.waitForLine(/http:\S+/))[0]);
    return Object.assign(page, {
      serve,
      [Symbol.asyncDispose]: () => page.close().then(() => serve.stop()),
    });
  }

  for (const player of ['mp4', 'hls']) {
    it(`plays by ${player}, and again with no reload after a camera restart and a change of size`, async () => {
      const small = (await encodeVideo('h264')).frames;
      let isSmall = false;
      const [large, little] = [[...looped(clip.video, 12)], [...looped(small, 32)]];
      await using camera = await startCamera({
        tracks: [large, looped(clip.audio)],
        pace: 'real-time',
        frame: (frame, { track, frameIndex, connection }) => {
          if (track > 0) return;
          if (isSmall && frame.keyframe) changed.add(connection);
          return changed.has(connection) ? [little[frameIndex]] : undefined;
        },
      });
      const changed = new Set();
      const block = (page: Page) => page.route('**/live.mp4', (route) => route.abort());
      await using page = await open({ door: camera.url }, player === 'hls' ? block : undefined);
      const first = await expectMovingVideo(page);
      expect(first.width).to.equal(640);
      expect(first.audioBytesDecoded).to.be.above(0);
      expect(await playerOf(page)).to.equal(player);

      await camera.close();
      await page.getByText('Connecting to the camera').waitFor();
      await camera.listen();
      await page.locator('[data-state=live]').waitFor();
      await expectMovingVideo(page, { seconds: 1.5 });

      isSmall = true;
      await page.waitForFunction(() => document.querySelector('video')!.videoWidth === 320);
      expect((await expectMovingVideo(page)).width).to.equal(320);
      await page.getByText('320×180').waitFor();
      expect(await playerOf(page)).to.equal(player);
    });
  }

  it('plays more streams than a browser has connections, and tells of one that is down', async () => {
    await using camera = await startCamera({
      tracks: [looped((await encodeVideo('h264')).frames)],
      pace: 'real-time',
    });
    const names = ['a', 'b', 'c', 'd', 'e', 'f', 'g'];
    const streams = {
      ...Object.fromEntries(names.map((name) => [name, camera.url])),
      down: await closedUrl(),
    };
    await using page = await open(streams, (it) =>
      it.setViewportSize({ width: 1600, height: 1000 }),
    );
    for (const name of names)
      await expectMovingVideo(page, {
        selector: `[data-name=${name}] video`,
        seconds: 0.2,
        pictures: 3,
      });
    expect(await page.textContent('[data-name=down] .error')).to.contain(
      'Nothing listens on that port',
    );
    expect(await page.inputValue('[data-name=a] input')).to.equal(`${page.url()}a/index.m3u8`);
    await page.serve.stop();
    await page.locator('[data-name=a]').getByText('No connection to the server').waitFor();
  });

  it("shares the browser's connections between two windows, and takes up those that come free", async () => {
    await using camera = await startCamera({
      tracks: [looped((await encodeVideo('h264')).frames)],
      pace: 'real-time',
    });
    const streams = ['a', 'b', 'c'].map((name) => `${name}=${camera.url}`);
    await using serve = millrace(['serve', ...streams, '--port', '0', '--segment-duration', '1']);
    await using context = await browser.newContext({ viewport: { width: 1600, height: 1000 } });
    const [url] = await serve.waitForLine(/http:\S+/);
    const pages = [await context.newPage(), await context.newPage()];
    const players = (page: Page, kind: string, count: number) =>
      page
        .locator(`[data-player=${kind}]`)
        .nth(count - 1)
        .waitFor({ timeout: 10_000 });
    await pages[0].goto(url);
    await players(pages[0], 'mp4', 3);
    await pages[1].goto(url);
    await players(pages[1], 'hls', 2);
    await expectMovingVideo(pages[1], { selector: '[data-player=hls]', seconds: 0.2, pictures: 3 });
    await pages[0].close();
    await players(pages[1], 'mp4', 3);
  });
});
