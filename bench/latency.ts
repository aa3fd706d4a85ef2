// From the camera's send to the picture in Chromium, read from a number that is drawn in the picture.
import { readFileSync } from 'node:fs';
import type { Page } from 'playwright-core';
import { H264Parser, type Frame } from '../index.js';
import { launchBrowser } from '../test/support/browser.js';
import { clip, startCamera } from '../test/support/camera.js';
import { looped } from '../test/support/clips.js';
import { generate } from '../test/support/media.js';
import { through } from '../test/support/rtp.js';
import { COMMAND, launch, median, round } from './machine.js';

const BITS = 12;
const WATCHED_SECONDS = Number(process.env.BENCH_WATCHED_SECONDS ?? 45);

/** Runs in the page: the number in each picture, and when that was put on the screen. */
function readNumbers({ bits, seconds }: { bits: number; seconds: number }) {
  const video = document.querySelector('video')!;
  const canvas = new OffscreenCanvas(bits, 1).getContext('2d', { willReadFrequently: true })!;
  const seen: [number: number, atMs: number][] = [];
  const read = (_: number, { expectedDisplayTime }: VideoFrameCallbackMetadata) => {
    canvas.drawImage(video, 0, 0, bits, 1);
    const { data } = canvas.getImageData(0, 0, bits, 1);
    let number = 0;
    for (let bit = 0; bit < bits; bit++) number += Number(data[4 * bit] > 128) << bit;
    seen.push([number, performance.timeOrigin + expectedDisplayTime]);
    video.requestVideoFrameCallback(read);
  };
  video.requestVideoFrameCallback(read);
  return new Promise<typeof seen>((resolve) => setTimeout(() => resolve(seen), 1000 * seconds));
}

/** A camera whose pictures show their numbers, and when it sent each. */
export async function numberedCamera(gop: number, audio?: readonly Frame[]) {
  const bars = `color=size=${BITS}x2:rate=30:duration=100,geq=lum='255*mod(floor(N/pow(2,X)),2)':cb=128:cr=128,scale=640:360:flags=neighbor`;
  const path = await generate('numbers.h264', [
    ...['-f', 'lavfi', '-i', bars, '-c:v', 'libx264'],
    ...['-x264-params', `keyint=${gop}:scenecut=0:bframes=0`],
  ]);
  const sentAtMs: number[] = [];
  const camera = await startCamera({
    tracks: [
      await through([readFileSync(path)], new H264Parser()),
      ...(audio ? [looped(audio)] : []),
    ],
    pace: 'real-time',
    frame: (_, { track, frameIndex }) => void (track === 0 && (sentAtMs[frameIndex] = Date.now())),
  });
  return Object.assign(camera, { sentAtMs });
}

/** Watches a page that plays a numbered camera. */
export async function delaysOn(page: Page, sentAtMs: readonly number[]) {
  const seen = await page.evaluate(readNumbers, { bits: BITS, seconds: WATCHED_SECONDS });
  const delays = seen.map(([number, atMs]) => atMs - sentAtMs[number]);
  const third = Math.floor(delays.length / 3);
  return {
    medianMs: round(median(delays)),
    firstThirdMs: round(median(delays.slice(0, third))),
    lastThirdMs: round(median(delays.slice(-third))),
    isComplete: seen.length > 0.8 * 30 * WATCHED_SECONDS,
  };
}

export async function latency(player: 'dashboard' | 'hls.js', hasSound: boolean) {
  await using camera = await numberedCamera(60, hasSound ? clip.audio : undefined);
  await using serve = launch([
    process.execPath,
    COMMAND,
    'serve',
    `a=${camera.url}`,
    '--port',
    '0',
  ]);
  const [url] = await serve.waitForLine(/http:\S+/);
  await using browser = await launchBrowser();
  const page = await browser.newPage();
  await fetch(`${url}a/index.m3u8`);
  // The first visit is not measured: a browser that has just been launched is slow to start a video.
  for (let visit = 0; visit < 2; visit++) {
    await page.goto(player === 'dashboard' ? url : `${url}healthz`);
    if (player === 'hls.js') {
      await page.addScriptTag({ url: `${url}hls.min.js` });
      await page.evaluate(`{
      const video = Object.assign(document.createElement('video'), { muted: true, autoplay: true });
      document.body.append(video);
      const hls = new Hls();
      hls.loadSource('a/index.m3u8');
      hls.attachMedia(video);
    }`);
    }
    await page.waitForFunction(() => (document.querySelector('video')?.played.length ?? 0) > 0);
  }
  return await delaysOn(page, camera.sentAtMs);
}
