import { once } from 'node:events';
import { expect } from 'chai';
import { RtspSourceBin } from '../../index.js';
import { ManualClock } from '../../testing/manual-clock.js';
import type { Script } from '../support/camera-quirks.js';
import { short, startCamera } from '../support/camera.js';

const both = [short.video, short.audio];
const busy: Script = { respond: (_, response) => void (response.status = 503) };

/** A camera that has had both tracks, and has come back from a reboot with what `script` says. */
async function rebooted(script: (connection: number) => Script) {
  const clock = new ManualClock();
  const camera = await startCamera({
    ending: 'silence',
    eachConnection: (index) => (index > 0 ? script(index) : { ending: 'close' }),
  });
  const source = new RtspSourceBin({
    url: camera.url,
    onConnectionClosed: 'reconnect',
    backoff: { initialMs: 1, maxMs: 1 },
    timeoutMs: 1e9,
    clock,
  });
  const seen: string[] = [];
  let plays = 0;
  source.on('set-up-tracks', (tracks) => seen.push(tracks.map(({ type }) => type).join()));
  source.on('request', ({ method }) => method === 'PLAY' && plays++);
  source.on('reconnecting', () => void clock.advance(1));
  /** Resolves once a session plays, and its watch has begun. */
  const nextPlay = async () => {
    for (const before = plays; plays === before;) await once(source, 'response');
    await clock.advance(0);
  };
  await source.start();
  await nextPlay();
  return {
    camera,
    seen,
    clock,
    nextPlay,
    plays: () => plays,
    warnings: () => source.stats.warnings,
    /** Lets time pass until the camera has been asked for its tracks, and has answered. */
    async askedAfter(ms: number) {
      const asked = once(camera, 'connection');
      await clock.advance(ms);
      const [connection] = await asked;
      while (!connection.closed) await clock.advance(0);
    },
    async [Symbol.asyncDispose]() {
      await camera.close();
      await source.stop();
    },
  };
}

describe('a track that the first SDP after a reboot lacks', () => {
  for (const [missing, left] of [
    ['video', short.audio],
    ['audio', short.video],
  ] as const) {
    it(`is back within 10 s of its return if it is ${missing}, with no interruption before`, async () => {
      await using run = await rebooted((index) => ({ tracks: index < 4 ? [left] : both }));
      expect(run.warnings()).to.include({ TRACK_MISSING: 1 });
      await run.askedAfter(10_000);
      await run.askedAfter(10_000);
      expect(run.plays()).to.equal(2);
      await Promise.all([run.nextPlay(), run.clock.advance(10_000)]);
      expect(run.seen).to.deep.equal(['video,audio', left[0].format.type, 'video,audio']);
      await run.clock.advance(600_000);
      expect(run.camera.connections).to.have.length(6);
    });
  }

  it('is fetched by reconnecting from a camera that takes one connection, five times at most', async () => {
    await using run = await rebooted((index) => (index % 2 ? { tracks: [short.audio] } : busy));
    for (const waitMs of [10_000, 20_000, 40_000, 80_000, 160_000])
      await Promise.all([run.nextPlay(), run.clock.advance(waitMs)]);
    await run.clock.advance(1_000_000);
    expect(run.camera.connections).to.have.length(12);
  });

  it('does not interrupt the video of such a camera for its audio', async () => {
    await using run = await rebooted((index) => (index === 1 ? { tracks: [short.video] } : busy));
    await run.askedAfter(10_000);
    await run.askedAfter(10_000);
    expect(run.plays()).to.equal(2);
  });
});
