import { once } from 'node:events';
import { expect } from 'chai';
import {
  HlsPipeline,
  MemoryStorage,
  RtspSourceBin,
  type Frame,
  type RtpFields,
} from '../../index.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { short, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { driftingCamera, listenersIn, worstSkew } from '../support/endurance.js';

const reconnect = { onConnectionClosed: 'reconnect', backoff: { initialMs: 1 } } as const;

describe("RtspSourceBin with onConnectionClosed: 'reconnect'", () => {
  it('keeps its outputs open, and runs time on behind a discontinuity', async () => {
    await using camera = await startCamera({ ending: 'close' });
    await using source = new RtspSourceBin({ url: camera.url, ...reconnect });
    const taken = source
      .frames((await source.setUp())[0])
      .take(150)
      .toArray();
    await source.start();
    const frames: Frame[] = await taken;
    expect(frames.flatMap((it, index) => (it.discontinuity ? index : []))).to.deep.equal([50, 100]);
    frames
      .slice(1)
      .forEach(({ dts }, index) => expect(dts - frames[index].dts).to.be.within(3600, 9000));
  });

  it('ends its outputs and announces the tracks again when they change', async () => {
    await using camera = await startCamera({
      eachConnection: (index) => (index > 0 ? { tracks: [short.audio], ending: 'silence' } : {}),
    });
    await using source = new RtspSourceBin({ url: camera.url, ...reconnect });
    const outputs: Promise<Frame[]>[] = [];
    source.on('set-up-tracks', ([first]) => outputs.push(source.frames(first).take(60).toArray()));
    await source.start();
    expect(await outputs[0]).to.have.length(50);
    expect((await outputs[1])[0]).to.include({ discontinuity: true });
    expect((await outputs[1])[0].format.codec).to.equal('aac');
  });

  it('waits for a camera that is down at the start, ever longer and with jitter', async () => {
    await using camera = await startCamera();
    await camera.close();
    const clock = new ManualClock();
    await using source = new RtspSourceBin({
      url: camera.url,
      onConnectionClosed: 'reconnect',
      clock,
    });
    const tracks = source.setUp();
    let next = once(source, 'reconnecting');
    for (const longestMs of [500, 1000, 2000, 4000, 8000, 10_000, 10_000]) {
      const [{ delayMs, attempt }] = await next;
      expect(delayMs).to.be.within(longestMs / 2, longestMs);
      if (attempt === 7) await camera.listen();
      else next = once(source, 'reconnecting');
      await clock.advance(delayMs);
    }
    expect(await tracks).to.have.length(2);
  });

  it('has as many listeners and handles after 500 reconnections as after 10', async function () {
    this.timeout(90_000);
    const tracks = [short.video.slice(0, 2), short.audio.slice(0, 2)];
    await using camera = await startCamera({ tracks, ending: 'close' });
    const hls = new HlsPipeline({ source: camera.url, storage: new MemoryStorage(), ...reconnect });
    const seen: number[][] = [];
    hls.source.on('reconnecting', () => {
      if (seen.push([listenersIn(hls), process.getActiveResourcesInfo().length]) === 500)
        void hls.stop();
    });
    await hls.run();
    expect(seen[499][0]).to.equal(seen[9][0]);
    expect(seen[499][1]).to.be.most(seen[9][1] + 3);
  });

  it('keeps sound that runs 0.5% slow within 80 ms of the picture', async function () {
    this.timeout(90_000);
    await using camera = await driftingCamera(0.2);
    const { skewMs, seconds, measurements } = await worstSkew(
      new RtspSourceBin({ url: camera.url }),
    );
    expect(seconds).to.be.closeTo(720, 0.2);
    expect(measurements).to.be.above(1400);
    expect(skewMs).to.be.most(80);
  });

  for (const [title, change] of Object.entries({
    'never starts': () => [],
    'changes its payload type': (it: RtpFields, index: number) => [
      index < 5 ? it : { ...it, payloadType: 120 },
    ],
  })) {
    it(`connects again when the video ${title} while sound flows`, async () => {
      await using camera = await startCamera({
        tracks: [looped(short.video), looped(short.audio)],
        rtp: (it, { track, frameIndex }) => (track === 0 ? change(it, frameIndex) : undefined),
      });
      await using source = new RtspSourceBin({ url: camera.url, timeoutMs: 500, ...reconnect });
      const [[{ reason }]] = await Promise.all([once(source, 'reconnecting'), source.start()]);
      expect(reason.message).to.include('no pictures');
    });
  }

  it('does without OPTIONS at the next try, for a camera that hangs up on it', async () => {
    await using camera = await startCamera({
      respond: ({ method }, _, connection) =>
        method === 'OPTIONS' ? (connection.reset(), null) : undefined,
    });
    await using source = new RtspSourceBin({ url: camera.url, ...reconnect });
    expect(await source.setUp()).to.have.length(2);
    expect(camera.requests.map(({ method }) => method).join()).to.equal(
      'OPTIONS,DESCRIBE,SETUP,SETUP',
    );
  });
});
