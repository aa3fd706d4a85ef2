import { once } from 'node:events';
import { PassThrough, type Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { mock } from 'node:test';
import { expect } from 'chai';
import { allocate, release } from '../../core/memory/pool.js';
import {
  Fmp4Muxer,
  Funnel,
  HlsSink,
  MemoryStorage,
  type Frame,
  type HlsSinkOptions,
  type Mp4Chunk,
} from '../../index.js';
import { ArraySource } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const FRAMES = clip.video.slice(0, 30);
const isJunk = (bytes: Buffer) => bytes.every((byte) => byte === 0xdb);

/** Sends pooled frames as a source does, and counts those whose memory came back. */
async function returnedThrough(link: (output: NodeJS.ReadableStream) => Promise<unknown>) {
  const source = new HandFed([FRAMES[0]]);
  const [track] = await source.setUp();
  const flow = link(source.frames(track));
  await source.start();
  const pooled = FRAMES.map((frame) => {
    const data = allocate(frame.data.length);
    frame.data.copy(data);
    return { ...frame, data };
  });
  await source.feed(...pooled);
  pooled.forEach(release);
  await Promise.all([source.stop(), flow]);
  return pooled.filter(({ data }) => isJunk(data)).length;
}

/** Counts the fragments whose memory came back, by watching what the sink is given. */
async function returnedBy(sink: HlsSink, muxer = new Fmp4Muxer()) {
  const fragments: Mp4Chunk[] = [];
  const write = HlsSink.prototype.write as (chunk: Mp4Chunk) => boolean;
  // A spy on the instance would count as a user's code.
  const spy = mock.method(HlsSink.prototype, 'write', function (this: HlsSink, chunk: Mp4Chunk) {
    return fragments.push(chunk) > 0 && write.call(this, chunk);
  });
  await pipeline(new ArraySource(FRAMES), muxer, sink).finally(() => spy.mock.restore());
  return fragments.filter(isJunk).length;
}

describe('the ownership of Buffers', () => {
  const muxer = () => new Fmp4Muxer().resume();

  it('lets a muxer give back every frame of a source that it is linked to', async () => {
    expect(await returnedThrough((output) => pipeline(output, muxer()))).to.equal(30);
    expect(await returnedThrough((output) => pipeline(output, muxer().input()))).to.equal(30);
  });

  class OwnMuxer extends Fmp4Muxer {}
  const between: Record<string, () => Duplex> = {
    "a user's stream": () => new PassThrough({ objectMode: true }),
    'an element that passes frames on': () => new Funnel(),
  };
  for (const [name, create] of Object.entries(between)) {
    it(`takes back no frame that has passed ${name}`, async () => {
      expect(await returnedThrough((output) => pipeline(output, create(), muxer()))).to.equal(0);
    });
  }

  it("takes back no frame from a user's subclass of the muxer", async () => {
    const own = () => new OwnMuxer().resume();
    expect(await returnedThrough((output) => pipeline(output, own()))).to.equal(0);
    expect(await returnedThrough((output) => pipeline(output, own().input()))).to.equal(0);
  });

  it('takes back no frame that a listener has seen, whenever it began to listen', async () => {
    const listensFirst = (output: NodeJS.ReadableStream) =>
      Promise.all([once(output, 'data'), pipeline(output, muxer())]);
    expect(await returnedThrough(listensFirst)).to.equal(0);

    const seen: Frame[] = [];
    const returned = await returnedThrough((output) => {
      const flow = pipeline(output, muxer());
      output.on('data', (frame) => seen.push(frame));
      return flow;
    });
    expect(returned).to.equal(0);
    expect(seen.map(({ data }) => data)).to.eql(FRAMES.map(({ data }) => data));
  });

  it('lets a sink give back fragments only if they go to a folder, past no code of a user', async () => {
    class OwnSink extends HlsSink {}
    const inFolder = (): HlsSinkOptions => ({ directory: temporaryFolder() });
    expect(await returnedBy(new HlsSink(inFolder()))).to.be.above(1);
    expect(await returnedBy(new HlsSink({ storage: new MemoryStorage() }))).to.equal(0);
    expect(await returnedBy(new OwnSink(inFolder()))).to.equal(0);
    expect(await returnedBy(new HlsSink(inFolder()), new OwnMuxer())).to.equal(0);
  });
});
