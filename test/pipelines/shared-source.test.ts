import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  HlsPipeline,
  MillraceError,
  RecordPipeline,
  RtspServer,
  RtspSourceBin,
  SharedSource,
  type Frame,
  type OutputOptions,
  type Source,
} from '../../index.js';
import { CollectingSink, ManualClock } from '../../testing/index.js';
import { clip, failure, startCamera, withLogin } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { moviesIn } from '../support/hls-output.js';
import { boxes } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const timesOf = (frames: readonly Frame[]) => frames.map(({ dts }) => dts);
const mediaOf = (movie: Buffer) => Buffer.concat(boxes(movie, 'mdat'));

async function consume(source: Source, options?: OutputOptions) {
  const [track] = await source.setUp();
  const sink = new CollectingSink<Frame>();
  const ended = pipeline(source.frames(track, options), sink);
  await source.start();
  return { sink, ended, source };
}

describe('SharedSource', () => {
  it('gives a recorder and an HLS pipeline every frame, over one connection', async () => {
    await using camera = await startCamera({ tracks: [clip.video] });
    await using shared = new SharedSource({ source: camera.url, onConnectionClosed: 'end' });
    const recordings = temporaryFolder();
    const directory = temporaryFolder();
    await Promise.all([
      new RecordPipeline({ source: shared.subscribe(), directory: recordings }).run(),
      new HlsPipeline({ source: shared.subscribe(), directory }).run(),
    ]);
    const sent = Buffer.concat(clip.video.map(({ data }) => data));
    const recording = readFileSync(join(recordings, readdirSync(recordings)[0]));
    expect(mediaOf(recording).equals(sent)).to.equal(true);
    expect(mediaOf(moviesIn(directory)[0]).equals(sent)).to.equal(true);
    expect([camera.connections.length, shared.state]).to.eql([1, 'ended']);
  });

  it('starts a late subscriber at the latest key frame, and ends all at its stop', async () => {
    const source = new HandFed([clip.video[0]]);
    const shared = new SharedSource({ source });
    const early = await consume(shared.subscribe());
    await source.feed(...clip.video.slice(0, 60));
    expect(shared.state).to.equal('live');
    const late = await consume(shared.subscribe());
    await source.feed(...clip.video.slice(60, 70));
    await Promise.all([shared.stop(), early.ended, late.ended]);
    expect(timesOf(early.sink.chunks)).to.eql(timesOf(clip.video.slice(0, 70)));
    expect(timesOf(late.sink.chunks)).to.eql(timesOf(clip.video.slice(50, 70)));
  });

  it('has a late subscriber wait for a key frame, where the last is too large to keep', async () => {
    const source = new HandFed([clip.video[0]]);
    const shared = new SharedSource({ source });
    await shared.start();
    await source.feed({ ...clip.video[0], data: Buffer.alloc(17 * 1024 * 1024) }, clip.video[1]);
    const late = await consume(shared.subscribe());
    await source.feed(...clip.video.slice(2, 30));
    await Promise.all([shared.stop(), late.ended]);
    expect(timesOf(late.sink.chunks)).to.eql(timesOf(clip.video.slice(25, 30)));
  });

  it('drops up to a key frame for a slow subscriber, counts that, and slows no other', async () => {
    const source = new HandFed([clip.video[0]]);
    const shared = new SharedSource({ source });
    const fast = await consume(shared.subscribe());
    const slow = await consume(shared.subscribe(), { queueBytes: 2000 });
    const goOn = slow.sink.stall();
    await source.feed(...clip.video.slice(0, 90));
    expect(fast.sink.chunks).to.have.length(90);
    goOn();
    await new Promise(setImmediate);
    await source.feed(...clip.video.slice(90, 110));
    await Promise.all([shared.stop(), fast.ended, slow.ended]);
    const { dropped, warnings } = slow.source.stats;
    expect(slow.sink.chunks.length + dropped).to.equal(110);
    expect(warnings).to.have.property('OUTPUT_OVERFLOW');
    expect(slow.sink.chunks.find((it) => it.discontinuity)).to.include({
      dts: clip.video[100].dts,
    });
  });

  it('connects on demand, hangs up idleMs after the last subscriber, and connects again', async () => {
    const clock = new ManualClock();
    const sources: HandFed[] = [];
    const open = () => sources[sources.push(new HandFed([clip.video[0]])) - 1];
    await using shared = new SharedSource({ source: open, onDemand: true, idleMs: 5000, clock });
    await shared.start();
    expect([sources.length, shared.state]).to.eql([0, 'idle']);
    const first = await consume(shared.subscribe());
    const second = await consume(shared.subscribe());
    await first.source.stop();
    await clock.advance(20_000);
    await second.source.stop();
    await clock.advance(4999);
    expect([sources.length, sources[0].closed]).to.eql([1, false]);
    await Promise.all([clock.advance(1), once(sources[0], 'close')]);
    await consume(shared.subscribe());
    expect(sources).to.have.length(2);
  });

  it('fails its subscribers with the failure of the source, after their frames', async () => {
    const source = new HandFed([clip.video[0]]);
    await using shared = new SharedSource({ source });
    const { sink, ended } = await consume(shared.subscribe());
    await source.feed(...clip.video.slice(0, 10));
    const warned = once(shared, 'warning');
    source.destroy(new MillraceError('CAMERA_ERROR', 'It broke.'));
    await failure(ended, 'CAMERA_ERROR');
    expect(sink.chunks).to.have.length(10);
    expect((await warned)[0]).to.include({ code: 'CAMERA_ERROR' });
  });

  it('tries a refused login once, however many subscribe', async () => {
    await using camera = await startCamera({ login: { username: 'ann', password: 'right' } });
    await using shared = new SharedSource({ source: withLogin(camera.url, 'ann:wrong') });
    await failure(shared.subscribe().setUp(), 'UNAUTHORIZED');
    await failure(shared.subscribe().setUp(), 'UNAUTHORIZED');
    expect(camera.connections).to.have.length(1);
  });

  it('stops when its signal aborts, and refuses a wrong option at once', async () => {
    const controller = new AbortController();
    const source = new HandFed([clip.video[0]]);
    const { ended } = await consume(
      new SharedSource({ source, signal: controller.signal }).subscribe(),
    );
    controller.abort();
    await ended;
    expect(source.closed).to.equal(true);
    expect(() => new SharedSource({} as never)).to.throw('"source"');
    expect(() => new SharedSource({ source: 'rtsp://a/b', transport: 'x' as never })).to.throw(
      '"transport"',
    );
  });

  it('can be mounted in an RtspServer, whose reader starts at the latest key frame', async () => {
    const source = new HandFed([clip.video[0]]);
    await using shared = new SharedSource({ source });
    await using server = new RtspServer({ port: 0 });
    server.mount('/door', () => shared.subscribe());
    await Promise.all([server.listen(), shared.start()]);
    await source.feed(...clip.video.slice(0, 60));
    const reader = await consume(new RtspSourceBin({ url: `${server.url}/door` }));
    await Promise.all([shared.stop(), reader.ended]);
    expect(reader.sink.chunks.map(({ data }) => data)).to.eql(
      clip.video.slice(50, 60).map(({ data }) => data),
    );
  });
});
