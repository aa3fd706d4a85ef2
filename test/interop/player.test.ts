import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import express from 'express';
import type { Browser, Page } from 'playwright-core';
import { Gateway, type Frame, type GatewayOptions } from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip, startCamera } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { encodeOpus, encodePcm, encodeVideo } from '../support/encoded.js';
import { listen } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';

const PLAYER = "document.querySelector('millrace-player')";
const until = (page: Page, condition: string) =>
  page.waitForFunction(`(({ state, transport, message, video }) => ${condition})(${PLAYER})`);
const moves = (page: Page) => expectMovingVideo(page, { seconds: 0, pictures: 4 });

async function playsBy(page: Page, transport: string) {
  await until(page, `state === 'playing' && transport === '${transport}'`);
  return moves(page);
}

describeWith(['chromium', 'ffmpeg'], '<millrace-player>', () => {
  let browser: Browser;
  let video: Frame[];

  before(async () => {
    browser = await launchBrowser();
    video = (await encodeVideo('h264')).frames;
  });
  after(() => browser.close());

  /** An Express app with a gateway under /cameras. The app at `other` is of another origin. */
  async function serve(options: GatewayOptions = {}, tracks = [video, clip.audio]) {
    const camera = await startCamera({ tracks: tracks.map((it) => looped(it)), pace: 'real-time' });
    const app = express();
    const site = await listen(createServer(app));
    const other = await listen(createServer(app));
    const gateway = new Gateway({
      streams: { door: camera.url, desk: {} },
      ...{ webrtcPort: 0, segmentDurationMs: 1000, corsOrigins: [other.url] },
      ...options,
    });
    const context = await browser.newContext({ bypassCSP: true });
    context.setDefaultTimeout(20_000);
    const requests: string[] = [];
    app.use((request, _, next) => void (requests.push(request.url), next()));
    // A request for a file that has a listener here is handed to it, and never answered.
    const held = new EventEmitter();
    app.use(
      ({ path }, response, next) => void (held.emit(path.split('/').at(-1)!, response) || next()),
    );
    app.use('/cameras', gateway.handler());
    app.get('/page', ({ query }, response) => {
      response.send(`<!doctype html><script type="module" src="${site.url}/cameras/millrace-player.js"></script>
        <millrace-player ${query.attributes}></millrace-player>`);
    });
    await gateway.start();
    return {
      ...{ camera, gateway, context, requests, held, url: site.url, other: other.url },
      async open(
        attributes = 'muted',
        { src = '/cameras/door', origin = site.url, prepare = '' } = {},
      ) {
        const page = await context.newPage();
        await page.addInitScript(prepare);
        await page.goto(
          `${origin}/page?attributes=${encodeURIComponent(`src="${src}" ${attributes}`)}`,
        );
        return page;
      },
      async [Symbol.asyncDispose]() {
        await context.close();
        await gateway.stop();
        for (const server of [site, other, camera]) await server[Symbol.asyncDispose]();
      },
    };
  }

  it('plays by each transport from another origin, with a token behind Express', async () => {
    const authorize: GatewayOptions['authorize'] = ({ request }) =>
      /[?&]token=abc/.test(request!.url!);
    await using site = await serve({ authorize, challenge: false });
    for (const mode of ['webrtc', 'mp4', 'hls']) {
      const src = `${site.url}/cameras/door?token=abc`;
      await using page = await site.open(`muted mode=${mode}`, { src, origin: site.other });
      await playsBy(page, mode);
      expect(site.requests.some((it) => it.includes('hls.js'))).to.equal(mode === 'hls');
    }
    await until(await site.open(), "state === 'error' && /not allowed/.test(message)");
  });

  it("plays by each transport with a cookie of another origin's", async () => {
    const authorize: GatewayOptions['authorize'] = ({ request }) =>
      request!.headers.cookie === 'id=7';
    await using site = await serve({ authorize });
    await site.context.addCookies([{ name: 'id', value: '7', url: site.url }]);
    const page = await site.open('muted', { src: `${site.url}/cameras/door/`, origin: site.other });
    for (const mode of ['webrtc', 'mp4', 'hls']) {
      await page.evaluate(`${PLAYER}.mode = '${mode}'`);
      await playsBy(page, mode);
    }
  });

  it('prefers WebRTC while muted, and goes over to MP4 for AAC when the sound is turned on', async () => {
    await using site = await serve();
    const page = await site.open();
    await playsBy(page, 'webrtc');
    await page.click('millrace-player');
    await page.evaluate(`${PLAYER}.video.muted = false`);
    expect((await playsBy(page, 'mp4')).audioBytesDecoded).to.be.above(0);
    expect(await page.evaluate(`${PLAYER}.muted`)).to.be.false;
  });

  it('falls back from WebRTC with B-frames or blocked UDP, and from MP4 to HLS', async () => {
    await using reordered = await serve({}, [(await encodeVideo('h264', 'bframes=2')).frames]);
    await playsBy(await reordered.open(), 'mp4');
    await using site = await serve();
    await site.context.route('**/whep', async (route) => {
      const response = await route.fetch();
      await route.fulfill({
        response,
        body: (await response.text()).replace(/a=candidate.*\r\n/, ''),
      });
    });
    await site.context.route('**/live.mp4', (route) => route.abort());
    const page = await site.open();
    await page.waitForFunction(`${PLAYER}.video.poster.includes('snapshot.jpg')`);
    await playsBy(page, 'hls');
  });

  it("uses ManagedMediaSource, or else the browser's own HLS, where that is all there is", async () => {
    await using site = await serve({ webrtcPort: undefined });
    const managed = 'window.ManagedMediaSource = MediaSource; delete window.MediaSource';
    await using first = await site.open('muted', { prepare: managed });
    await playsBy(first, 'mp4');
    await using plain = await serve({ webrtcPort: undefined, lowLatency: false });
    await playsBy(await plain.open('muted', { prepare: 'delete window.MediaSource' }), 'hls');
    expect(plain.requests.some((it) => it.includes('hls.js'))).to.be.false;
  });

  it('says why there is no picture, comes back with its camera, and lets go while it is hidden', async () => {
    await using site = await serve({}, [video]);
    const page = await site.open('muted poster=data:,', { src: '/cameras/nobody' });
    await page.getByText('There is no such stream').waitFor();
    await page.evaluate(`${PLAYER}.src = '/cameras/desk'`);
    await page.getByText('Waiting for a publisher').waitFor();
    await page.evaluate(`${PLAYER}.src = '/cameras/door'`);
    await playsBy(page, 'webrtc');
    await site.camera.close();
    await page.getByText('Connecting to the camera').waitFor();
    await site.camera.listen();
    await playsBy(page, 'webrtc');
    await page.evaluate(`${PLAYER}.hidden = true`);
    await until(page, "state === 'idle' && video.poster === 'data:,'");
    await page.waitForFunction(
      async () => (await (await fetch('/cameras/api/streams')).json()).streams[0].viewers === 0,
    );
    await page.evaluate(`${PLAYER}.hidden = false`);
    await playsBy(page, 'webrtc');
  });

  for (const mode of ['mp4', 'hls']) {
    it(`plays on by ${mode} after a restart of the camera and a change of size`, async () => {
      const small = [...looped(video, 32)];
      const changed = new Set();
      let isSmall = false;
      await using camera = await startCamera({
        tracks: [[...looped(clip.video, 12)], looped(clip.audio)],
        pace: 'real-time',
        frame: (frame, { track, frameIndex, connection }) => {
          if (track === 0 && isSmall && frame.keyframe) changed.add(connection);
          return track === 0 && changed.has(connection) ? [small[frameIndex]] : undefined;
        },
      });
      await using site = await serve({ streams: { door: camera.url } });
      const page = await site.open(`muted mode=${mode}`);
      expect((await playsBy(page, mode)).width).to.equal(640);
      await camera.close();
      await page.getByText('Connecting to the camera').waitFor();
      await camera.listen();
      await playsBy(page, mode);
      isSmall = true;
      await until(page, 'video.videoWidth === 320');
      expect((await playsBy(page, mode)).audioBytesDecoded).to.be.above(0);
    });
  }

  it('plays Opus and G.711 by MP4', async () => {
    for (const { frames } of [await encodeOpus(), await encodePcm('pcmu')]) {
      await using site = await serve({}, [video, frames]);
      expect(
        (await playsBy(await site.open('muted mode=mp4'), 'mp4')).audioBytesDecoded,
      ).to.be.above(0);
    }
  });

  it("shares the browser's connections between windows, and takes up one that comes free", async () => {
    await using site = await serve({ webrtcPort: undefined }, [video]);
    const first = await site.open();
    await first.evaluate(`for (let count = 1; count < 5; count++) document.body.append(${PLAYER}.cloneNode());
      for (const it of document.body.children) it.style.width = '100px';`);
    await first.locator('[data-player=mp4]').nth(4).waitFor();
    const second = await site.open();
    await playsBy(second, 'hls');
    await first.close();
    await playsBy(second, 'mp4');
  });

  it('ends its slow requests when it is hidden, as they take connections from other players', async () => {
    await using site = await serve({ webrtcPort: undefined }, [video]);
    const asked = Promise.all(['info', 'snapshot.jpg'].map((file) => once(site.held, file)));
    const page = await site.open('muted', {
      prepare: 'AbortSignal.timeout = () => new AbortController().signal',
    });
    const closed = Promise.all((await asked).map(([response]) => once(response, 'close')));
    await page.evaluate(`${PLAYER}.hidden = true`);
    await closed;
  });

  it('gives back a connection that it has won just before it is hidden', async () => {
    await using site = await serve({ webrtcPort: undefined }, [video]);
    const page = await site.open('muted style=width:100px');
    const addPlayer = `document.body.append(${PLAYER}.cloneNode())`;
    const lastBy = (transport: string) =>
      page.locator(`millrace-player:last-of-type [data-player=${transport}]`).waitFor();
    await page.evaluate(`for (let count = 1; count < 5; count++) ${addPlayer}`);
    await page.locator('[data-player=mp4]').nth(4).waitFor();
    await page.evaluate(addPlayer);
    await lastBy('hls');
    // It wins the first one's connection, ends its HLS, and is removed while it asks for `info`.
    // Only a video that has media is `emptied`, so the first one goes once this one plays.
    await page.evaluate(`new Promise((resolve) => {
      const last = document.body.lastElementChild;
      const send = fetch;
      last.video.addEventListener('timeupdate', () => {
        last.video.addEventListener('emptied', () => resolve(last.remove()));
        window.fetch = (url, init) => /info/.test(url) ? new Promise((go) => setTimeout(go, 500)).then(() => send(url, init)) : send(url, init);
        ${PLAYER}.remove();
      }, { once: true });
    })`);
    await page.evaluate(addPlayer);
    await lastBy('mp4');
  });

  it('says that the browser cannot play H.265', async () => {
    await using site = await serve({}, [(await encodeVideo('h265')).frames]);
    await (await site.open()).getByText('cannot play H.265').waitFor();
  });

  it("plays a stream on demand on the stream's own page, with that page's token", async () => {
    await using site = await serve({
      authorize: ({ request }) => request!.url!.includes('token=abc'),
    });
    site.gateway.add('yard', { source: site.camera.url, onDemand: true });
    const page = await site.context.newPage();
    await page.goto(`${site.url}/cameras/yard/?token=abc`);
    await playsBy(page, 'webrtc');
  });
});

describe('millrace/player', () => {
  it('does nothing on a server', async () => {
    const code =
      "console.log(Object.keys(await import('millrace/player')), 'HTMLElement' in globalThis)";
    const { stdout } = await run(process.execPath, ['--input-type=module', '--eval', code], {
      cwd: ROOT,
    });
    expect(stdout).to.equal("[ 'MillracePlayer' ] false\n");
  });
});
