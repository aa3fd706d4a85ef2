// WebRTC: the wait for a picture, the delay, the cost of viewers, and what sessions leave behind.
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchBrowser } from '../test/support/browser.js';
import { encodeOpus } from '../test/support/encoded.js';
import { offerText, postOffer, WebRtcClient } from '../test/support/webrtc-client.js';
import { connectPage, deleteSession } from '../test/support/webrtc-page.js';
import { delaysOn, numberedCamera } from './latency.js';
import { COMMAND, cpuOf, launch, median, megabytesOf, round } from './machine.js';
import type { Stream } from './streams.js';

const GOP = 240;
const MEASURED_MS = 20_000;

async function serve(source: string) {
  const flags = ['--port', '0', '--webrtc-port', '0'];
  const command = launch([process.execPath, COMMAND, 'serve', `a=${source}`, ...flags]);
  const [url] = await command.waitForLine(/http:\/\/[\d.:]+/);
  return Object.assign(command, { url, whep: `${url}/a/whep` });
}

/** Joins in the middle of an 8 s GOP, again and again, and then watches. */
export async function webRtcDelay(hasSound: boolean) {
  await using camera = await numberedCamera(
    GOP,
    hasSound ? (await encodeOpus()).frames : undefined,
  );
  await using gateway = await serve(camera.url);
  await using browser = await launchBrowser();
  const page = await browser.newPage();
  const waits = [];
  // The first visit is not measured: a browser that has just been launched is slow to start a video.
  for (let visit = 0; visit < 4; visit++) {
    if (visit > 0) await deleteSession(page);
    await page.goto(`${gateway.url}/healthz`);
    while (camera.sentAtMs.length < GOP * (visit + 0.5)) await sleep(10);
    waits.push(await connectPage(page, gateway.whep));
  }
  // Until it has caught up, the viewer sees the cached pictures.
  await sleep(2000);
  return {
    firstPictureMs: round(median(waits.slice(1))),
    ...(await delaysOn(page, camera.sentAtMs)),
  };
}

export async function webRtcViewers(stream: Stream, count: number) {
  await using gateway = await serve(`${stream.url}/now`);
  const viewers = [];
  while (viewers.length < count) {
    const tally = { bytes: 0, gaps: 0, next: -1 };
    const client = new WebRtcClient('recvonly', (data) => {
      if (data[1] >= 200 && data[1] <= 207) return;
      const number = data.readUInt16BE(2);
      if (tally.next >= 0 && number !== tally.next) tally.gaps++;
      tally.next = (number + 1) & 0xffff;
      tally.bytes += data.length;
    });
    await client.post(gateway.whep);
    viewers.push({ client, tally });
    await sleep(100);
  }
  await sleep(8000);
  const [before, had] = [cpuOf([gateway.pid!]), viewers.map(({ tally }) => tally.bytes)];
  await sleep(MEASURED_MS);
  const after = cpuOf([gateway.pid!]);
  const least = Math.min(...viewers.map(({ tally }, index) => tally.bytes - had[index]));
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  const result = {
    cpuPercentEach: round((1e5 * (user + kernel)) / MEASURED_MS / count),
    kernelShare: round(kernel / (user + kernel)),
    megabytes: round(megabytesOf([gateway.pid!])),
    gaps: viewers.reduce((sum, { tally }) => sum + tally.gaps, 0),
    isComplete: least >= (0.98 * stream.bytesPerSecond * MEASURED_MS) / 1000 && !gateway.stderr,
  };
  for (const { client } of viewers) await client[Symbol.asyncDispose]();
  return result;
}

/** Most sessions play and are deleted. One in 25 never connects, and runs into the time-out. */
export async function webRtcSessions(stream: Stream) {
  await using gateway = await serve(`${stream.url}/now`);
  const rows: Record<string, Record<string, number>> = {};
  for (let done = 1; done <= 3000; done++) {
    if (done % 25 === 0) {
      const response = await postOffer(gateway.whep, offerText('recvonly'));
      await response.text();
    } else {
      await using client = new WebRtcClient();
      const location = await client.post(gateway.whep);
      await client.until(() => client.packets.length > 0);
      await fetch(location, { method: 'DELETE' });
    }
    if (done % 500 > 0) continue;
    await sleep(11_000);
    const entries = (folder: string) => readdirSync(`/proc/${gateway.pid}/${folder}`).length;
    rows[`after ${done}`] = {
      megabytes: round(megabytesOf([gateway.pid!])),
      descriptors: entries('fd'),
      threads: entries('task'),
    };
  }
  return rows;
}
