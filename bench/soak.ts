// `npm run soak`: 500 reconnections, and hours of false clocks sent fast. Fails if anything grows or drifts.
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { HlsPipeline, MemoryStorage, RtspSourceBin } from '../index.js';
import {
  driftingCamera,
  listenersIn,
  slowVideoCamera,
  worstPictureError,
  worstSkew,
} from '../test/support/endurance.js';
import { short, startCamera } from '../test/support/camera.js';

const [RECONNECTIONS, HOURS, SLOW_VIDEO_HOURS] = [500, 30, 6];
const rows: { at: string; heapMb: number; listeners: number; descriptors: number }[] = [];

function note(at: string, root: Parameters<typeof listenersIn>[0]) {
  globalThis.gc!();
  const heapMb = Number((process.memoryUsage().heapUsed / 1e6).toFixed(1));
  rows.push({
    at,
    heapMb,
    listeners: listenersIn(root),
    descriptors: readdirSync('/dev/fd').length,
  });
}

function expectFlat() {
  console.table(rows);
  const [first, ...rest] = rows.splice(0);
  for (const row of rest) {
    expect(row.heapMb).to.be.below(1.05 * first.heapMb);
    expect(row.listeners).to.be.most(first.listeners + 10);
    expect(row.descriptors).to.be.most(first.descriptors + 2);
  }
}

{
  const tracks = [short.video.slice(0, 25), short.audio.slice(0, 47)];
  await using camera = await startCamera({ tracks, ending: 'close' });
  const storage = new MemoryStorage();
  const hls = new HlsPipeline({ source: camera.url, storage, backoff: { initialMs: 1 } });
  let count = 0;
  hls.source.on('reconnecting', () => {
    // The camera shares this heap, and keeps all that it receives.
    for (const kept of [camera.requests, camera.rtcp]) (kept as unknown[]).length = 0;
    (camera.connections as unknown[]).fill(undefined);
    if (++count % 100 === 0) note(`${count} reconnections`, hls);
    if (count === RECONNECTIONS) void hls.stop();
  });
  await hls.run();
  expectFlat();
}
{
  await using camera = await driftingCamera(HOURS);
  const source = new RtspSourceBin({ url: camera.url });
  const { skewMs, seconds } = await worstSkew(source, (seconds) => {
    if (seconds / 3600 >= 1 + 7 * rows.length) note(`${Math.floor(seconds / 3600)} h`, source);
  });
  expectFlat();
  console.log(
    `In ${(seconds / 3600).toFixed(2)} h, sound was at most ${skewMs} ms from the picture.`,
  );
  expect(skewMs).to.be.most(80);
}
{
  await using camera = await slowVideoCamera(SLOW_VIDEO_HOURS);
  const result = await worstPictureError(new RtspSourceBin({ url: camera.url }));
  const { earlyErrorMs, errorMs, pictures, audioSeconds, discontinuities } = result;
  console.log(
    `With a video clock 4% slow, ${pictures} pictures were at most ${errorMs} ms from the audio ` +
      `in ${(audioSeconds / 3600).toFixed(2)} h, with ${discontinuities} discontinuities. ` +
      `In the first 5 s, which it takes to notice, it was ${earlyErrorMs} ms.`,
  );
  expect([pictures, discontinuities]).to.eql([3600 * 24 * SLOW_VIDEO_HOURS, 0]);
  expect(audioSeconds).to.be.closeTo(3600 * SLOW_VIDEO_HOURS, 0.08);
  expect(errorMs).to.be.most(80);
}
