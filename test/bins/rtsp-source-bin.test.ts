import { once } from 'node:events';
import { finished } from 'node:stream/promises';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { RtspSourceBin } from '../../bins/rtsp-source/rtsp-source-bin.js';
import type { Frame } from '../../core/chunks.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { clip, failure, short, startCamera, withLogin } from '../support/camera.js';
import { looped } from '../support/clips.js';

const bytesOf = (frames: readonly Frame[]) => frames.map(({ data }) => data.toString('base64'));

describe('RtspSourceBin', () => {
  for (const transport of ['tcp', 'udp'] as const) {
    it(`gives every frame of each track over ${transport}, and ends at BYE`, async () => {
      await using camera = await startCamera({ ending: 'bye' });
      const source = new RtspSourceBin({ url: camera.url, transport });
      const outputs = (await source.setUp()).map((track) => source.frames(track).toArray());
      await source.start();
      const [video, audio] = await Promise.all(outputs);
      expect(bytesOf(video)).to.deep.equal(bytesOf(short.video));
      expect(bytesOf(audio)).to.deep.equal(bytesOf(short.audio));
      expect(video.map(({ pts }) => pts - video[0].pts)).to.deep.equal(
        short.video.map((f) => f.pts),
      );
      await finished(source);
      expect(camera.requests.at(-1)!.method).to.equal('TEARDOWN');
    });
  }

  it('uses UDP ports from its range', async () => {
    await using camera = await startCamera();
    const portRange = [23_400, 23_500] as const;
    await using source = new RtspSourceBin({ url: camera.url, transport: 'udp', portRange });
    await source.setUp();
    const [, port] = /client_port=(\d+)/.exec(camera.requests.at(-1)!.headers.get('Transport')!)!;
    expect(Number(port)).to.be.within(...portRange);
  });

  it('tells of its tracks before PLAY', async () => {
    await using camera = await startCamera({ ending: 'silence' });
    await using source = new RtspSourceBin({ url: camera.url });
    const order: string[] = [];
    source.on('request', ({ method }) => order.push(method));
    source.on('set-up-tracks', () => order.push('tracks'));
    await source.start();
    expect(order.join(' ')).to.equal('OPTIONS DESCRIBE SETUP SETUP tracks PLAY');
    const [video, audio] = await source.setUp();
    expect(video).to.include({ type: 'video', codec: 'h264' });
    expect(video.controlUrl).to.contain(camera.url);
    expect(video.rtpmap).to.include({ encodingName: 'H264', clockRate: 90_000 });
    expect(audio.fmtp).to.include({ config: '1188' });
  });

  it('sets up only the tracks that are allowed and pass the filter', async () => {
    await using camera = await startCamera({ tracks: [short.audio, short.video, short.video] });
    await using source = new RtspSourceBin({
      url: camera.url,
      allowedMediaTypes: ['video'],
      trackFilter: ({ index }) => index !== 1,
    });
    expect((await source.setUp()).map(({ index }) => index)).to.deep.equal([2]);
    expect(camera.requests.filter(({ method }) => method === 'SETUP')).to.have.length(1);
  });

  it('names the codecs when no track is wanted', async () => {
    await using camera = await startCamera({ tracks: [short.audio] });
    const source = new RtspSourceBin({ url: camera.url, allowedMediaTypes: ['video'] });
    expect((await failure(source.start(), 'NO_USABLE_TRACK')).message).to.contain('aac');
  });

  it('is not held up by a track that nobody links', async () => {
    await using camera = await startCamera({
      tracks: [looped(clip.video, 12), looped(clip.audio, 12)],
    });
    const source = new RtspSourceBin({ url: camera.url });
    const [, audio] = await source.setUp();
    const [frames] = await Promise.all([source.frames(audio).toArray(), source.start()]);
    expect(frames).to.have.length(12 * clip.audio.length);
  });

  it('fails its outputs when the camera hangs up, but only after what they hold', async () => {
    await using camera = await startCamera({ ending: 'close' });
    const source = new RtspSourceBin({ url: camera.url });
    const output = source.frames((await source.setUp())[0]);
    const [[reason]] = await Promise.all([once(source, 'connection-closed'), source.start()]);
    const frames: Frame[] = [];
    const read = async () => {
      for await (const frame of output) frames.push(frame);
    };
    const error = await failure(read(), 'CONNECTION_CLOSED');
    expect(error).to.equal(reason).and.include({ path: 'RtspSourceBin' });
    expect(frames).to.have.length(short.video.length);
    await failure(finished(source), 'CONNECTION_CLOSED');
  });

  it("ends its outputs when the camera hangs up, with onConnectionClosed: 'end'", async () => {
    await using camera = await startCamera({ ending: 'close' });
    const source = new RtspSourceBin({ url: camera.url, onConnectionClosed: 'end' });
    const output = source.output((await source.setUp())[0]);
    const [packets] = await Promise.all([output.toArray(), source.start()]);
    expect(packets.filter(({ marker }) => marker)).to.have.length(short.video.length);
  });

  it('fails when the media falls silent', async () => {
    const clock = new ManualClock();
    await using camera = await startCamera({ tracks: [short.video], ending: 'silence' });
    const source = new RtspSourceBin({ url: camera.url, clock, timeoutMs: 2000 });
    const output = source.frames((await source.setUp())[0]);
    let count = 0;
    output.on('data', () => void (++count === short.video.length && clock.advance(2500)));
    await source.start();
    await failure(finished(output), 'TIMEOUT');
  });

  it('does not take its own backpressure for silence', async () => {
    const clock = new ManualClock();
    await using camera = await startCamera({ tracks: [looped(clip.video, 8)] });
    const source = new RtspSourceBin({ url: camera.url, clock, timeoutMs: 2000 });
    const output = source.output((await source.setUp())[0], { queueBytes: 1 });
    await source.start();
    await camera.until(() => camera.connections[0].finished);
    for (let round = 0; round < 100; round++) await clock.advance(100);
    const packets = await output.toArray();
    expect(packets.filter(({ marker }) => marker)).to.have.length(8 * clip.video.length);
  });

  it('tells of sender reports and of loss', async () => {
    await using camera = await startCamera({
      rtp: (_, at) => (at.track === 0 && at.frameIndex === 10 ? [] : undefined),
    });
    const source = new RtspSourceBin({ url: camera.url });
    const [reported, broken] = [new Set<string>(), [] as string[]];
    source.on('sender-report', ({ codec }, report) => report.ntpTime > 0n && reported.add(codec));
    source.on('discontinuity', ({ codec }) => broken.push(codec));
    await Promise.all([source.start(), finished(source)]);
    expect([...reported]).to.have.members(['h264', 'aac']);
    expect(broken).to.deep.equal(['h264']);
  });

  it('tears down when its last output has closed', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)] });
    const source = new RtspSourceBin({ url: camera.url });
    const [video] = await source.setUp();
    const [first, second] = [source.frames(video), source.output(video)];
    await source.start();
    first.destroy();
    await once(second, 'data');
    expect(camera.requests.at(-1)!.method).to.equal('PLAY');
    second.destroy();
    await finished(source);
    expect(camera.requests.at(-1)!.method).to.equal('TEARDOWN');
  });

  it('tears down and fails its outputs when its signal aborts', async () => {
    await using camera = await startCamera({ ending: 'silence' });
    const controller = new AbortController();
    const source = new RtspSourceBin({ url: camera.url, signal: controller.signal });
    const output = source.frames((await source.setUp())[0]).resume();
    await source.start();
    controller.abort();
    await failure(finished(output), 'ABORTED');
    await camera.until(() => camera.requests.at(-1)!.method === 'TEARDOWN');
  });

  it('can be stopped in the middle of its handshake', async () => {
    await using camera = await startCamera({ respond: () => null });
    const source = new RtspSourceBin({ url: camera.url });
    const setUp = failure(source.setUp(), 'ABORTED');
    await once(camera, 'request');
    await Promise.all([source.stop(), setUp]);
  });

  it('refuses wrong options and foreign tracks, and hides its password', () => {
    const url = withLogin('rtsp://127.0.0.1/live', 'admin:s3cret');
    expect(() => new RtspSourceBin({ url, transport: 'sctp' as never })).to.throw(/transport/);
    expect(() => new RtspSourceBin({ url, reorderQueueSize: -1 })).to.throw(/reorderQueueSize/);
    expect(() => new RtspSourceBin({ url, portRange: [9, 3] })).to.throw(/portRange/);
    const source = new RtspSourceBin({ url });
    expect(() => source.output({} as never)).to.throw(/no such track/);
    expect(inspect(source, { depth: 9, showHidden: true })).not.to.contain('s3cret');
  });
});
