import { expect } from 'chai';
import { RtspSourceBin, type Frame } from '../../index.js';
import { wallclockToNtp } from '../../protocols/rtcp/ntp.js';
import type { ScriptedCameraOptions } from '../../testing/index.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { clip, failure, short, startCamera } from '../support/camera.js';
import { bytesOf } from '../support/rtp.js';

type Script = Partial<ScriptedCameraOptions>;

/** Stops sending after 30 pictures, until it is told to play again. */
function stalling(): Script {
  let hasStalled = false;
  return {
    tracks: [clip.video],
    ending: 'bye',
    frame(_, { frameIndex, connection }) {
      if (frameIndex === 30 && !hasStalled) connection.pause();
      hasStalled ||= frameIndex === 30;
    },
  };
}

async function read(source: RtspSourceBin, onFrame?: (count: number) => Promise<void>) {
  const output = source.frames((await source.setUp())[0]);
  await source.start();
  const frames: Frame[] = [];
  for await (const frame of output) {
    frames.push(frame);
    await onFrame?.(frames.length);
  }
  return frames;
}

describe('RtspSourceBin, playing a recording', () => {
  it('pauses for longer than its time-out, and resumes with nothing lost', async () => {
    await using camera = await startCamera(stalling());
    const source = new RtspSourceBin({
      url: camera.url,
      timeoutMs: 5000,
      clock: new ManualClock(),
    });
    const clock = source.clock as ManualClock;
    const frames = await read(source, async (count) => {
      if (count === 200) await clock.advance(1000);
      if (count !== 20) return;
      await source.pausePlayback();
      await clock.advance(20_000);
      await source.resumePlayback();
    });
    expect(bytesOf(frames)).to.deep.equal(bytesOf(clip.video));
    expect(camera.requests.findLast((it) => it.method === 'PLAY')!.headers.has('Range')).to.be
      .false;
  });

  it('seeks from within its own reader, and runs time on behind a discontinuity', async () => {
    await using camera = await startCamera(stalling());
    const source = new RtspSourceBin({ url: camera.url });
    const frames = await read(
      source,
      async (count) => void (count === 30 && (await source.seek(6000))),
    );
    expect(bytesOf(frames)).to.deep.equal(
      bytesOf([...clip.video.slice(0, 30), ...clip.video.slice(150)]),
    );
    expect(frames[30]).to.include({ discontinuity: true, dts: frames[29].dts + 3600 });
  });

  it('begins where it was told to seek before the start', async () => {
    await using camera = await startCamera({ tracks: [clip.video] });
    const source = new RtspSourceBin({ url: camera.url });
    const frames = source.frames((await source.setUp())[0]).toArray();
    await source.seek(7000);
    expect(bytesOf(await frames)).to.deep.equal(bytesOf(clip.video.slice(175)));
    await failure(source.seek(-1), 'INVALID_OPTION');
    await source.stop();
    await failure(source.seek(0), 'ALREADY_ENDED');
  });

  const start = new Date('2021-03-04T05:06:07Z');
  const recorder = (lastFlags: number): Script => ({
    tracks: [short.video],
    ending: 'silence',
    rtp(packet, { frameIndex, packetIndex }) {
      const data = Buffer.alloc(12);
      data.writeBigUInt64BE(wallclockToNtp(start.getTime() + 40 * frameIndex));
      data[8] = frameIndex === 49 ? lastFlags : 0;
      return packetIndex === 0 ? [{ ...packet, extension: { profile: 0xabac, data } }] : undefined;
    },
  });

  it('replays by ONVIF, with the dates of the recording, up to its last frame', async () => {
    await using camera = await startCamera(recorder(0x10));
    const replay = { start, end: new Date('2021-03-04T06:00:00Z'), rateControl: false };
    const frames = await read(
      new RtspSourceBin({ url: camera.url, replay, onConnectionClosed: 'reconnect' }),
    );
    expect(frames.map((it) => it.wallclock - start.getTime())).to.deep.equal(
      short.video.map((it) => it.pts / 90),
    );
    const [, , setup, play] = camera.requests.map(({ headers }) => Object.fromEntries(headers));
    expect(setup).to.include({ Require: 'onvif-replay' });
    expect(play).to.include({
      Require: 'onvif-replay',
      'Rate-Control': 'no',
      Range: 'clock=20210304T050607Z-20210304T060000Z',
    });
  });

  it('takes silence at the end of the range for the end', async () => {
    await using camera = await startCamera(recorder(0));
    const replay = { start, end: new Date(start.getTime() + 2000) };
    expect(
      await read(new RtspSourceBin({ url: camera.url, replay, timeoutMs: 1000 })),
    ).to.have.length(50);
  });

  it('asks for the rest of a replay after a reconnection', async () => {
    await using camera = await startCamera({
      eachConnection: (index) =>
        index === 0 ? { ...recorder(0), ending: 'close' } : recorder(0x10),
    });
    const options = {
      replay: { start },
      onConnectionClosed: 'reconnect',
      backoff: { initialMs: 1 },
    } as const;
    await read(new RtspSourceBin({ url: camera.url, ...options }));
    const play = camera.requests.findLast((it) => it.method === 'PLAY')!;
    expect(play.headers.get('Range')).to.equal('clock=20210304T050608.960Z-');
  });

  it('refuses a replay that ends before it starts', () => {
    const replay = { start, end: new Date(0) };
    expect(() => new RtspSourceBin({ url: 'rtsp://127.0.0.1/', replay })).to.throw('replay.end');
  });
});
