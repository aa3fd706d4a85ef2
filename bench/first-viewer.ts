// How long the first viewer of a camera that nobody has watched waits for a moving picture.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Page } from 'playwright-core';
import { launchBrowser } from '../test/support/browser.js';
import { numberedCamera } from './latency.js';
import { COMMAND, launch, median, round } from './machine.js';

const VIEWERS = 5;
const WATCHED_MS = 5000;
/** Viewers come at different moments of the 2 s between key frames. */
const STAGGER_MS = 2000 + 2000 / VIEWERS;

const PLAYERS = {
  'hls.js': 'const hls = new Hls(); hls.loadSource(name + "/index.m3u8"); hls.attachMedia(video);',
  'a bare <video>': 'video.src = name + "/index.m3u8";',
};

export async function firstViewer(player: keyof typeof PLAYERS, command = COMMAND) {
  await using camera = await numberedCamera(60);
  const names = Array.from({ length: VIEWERS + 1 }, (_, index) => `camera-${index}`);
  await using serve = launch([
    process.execPath,
    command,
    'serve',
    ...names.map((it) => `${it}=${camera.url}`),
    '--port',
    '0',
  ]);
  const [url] = await serve.waitForLine(/http:\S+/);
  await using browser = await launchBrowser();
  // Each has a context of its own, because a browser gives one site only six connections.
  const pages = new Map<string, Page>();
  for (const name of names) {
    const page = await browser.newPage();
    await page.goto(`${url}healthz`);
    await page.addScriptTag({ url: `${url}hls.min.js` });
    pages.set(name, page);
  }
  const watch = (name: string) =>
    pages.get(name)!.evaluate<{
      waitMs: number;
      stalledMs: number;
    }>(`new Promise((resolve) => {
      const [name, startMs] = ['${name}', performance.now()];
      const video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, width: 80 });
      document.body.append(video);
      video.onerror = () => resolve({ waitMs: Infinity, stalledMs: 0 });
      video.addEventListener('playing', () => {
        const result = { waitMs: performance.now() - startMs, stalledMs: 0 };
        let sinceMs; video.onwaiting = () => (sinceMs = performance.now());
        video.onplaying = () => (result.stalledMs += performance.now() - (sinceMs ?? performance.now()));
        setTimeout(() => resolve({ ...result }), ${WATCHED_MS});
      }, { once: true });
      ${PLAYERS[player]}
    })`);
  // This warms the browser up, while the other cameras run unwatched.
  await sleep(8000);
  await watch(names[0]);
  const seen = await Promise.all(
    names.slice(1).map((name, index) => sleep(index * STAGGER_MS).then(() => watch(name))),
  );
  const waits = seen.map(({ waitMs }) => waitMs);
  return {
    medianMs: round(median(waits)),
    longestMs: round(Math.max(...waits)),
    stalledMs: round(seen.reduce((sum, { stalledMs }) => sum + stalledMs, 0)),
  };
}
