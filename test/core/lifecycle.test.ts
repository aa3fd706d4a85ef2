import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Bin, Filter, Funnel, Pacer, Pipeline, SyncStart, Tee, type Frame } from '../../index.js';
import { ArraySource, CollectingSink, ManualClock, sampleClip } from '../../testing/index.js';
import { failure } from '../support/camera.js';

const { video, audio } = sampleClip();
const timeOf = ({ dts, format }: Frame) => (1000 * dts) / format.clockRate;

class Slow extends Filter<number, number> {
  isReady = false;
  protected async open() {
    await new Promise(setImmediate);
    this.isReady = true;
  }
  protected process(value: number) {
    this.push(this.isReady ? value : -1);
    this.notifyParent({ value });
  }
}

describe("an element's life", () => {
  it('waits for its set-up in a plain pipeline', async () => {
    const sink = new CollectingSink<number>();
    await pipeline(new ArraySource([1, 2]), new Slow(), sink);
    expect(sink.chunks).to.deep.equal([1, 2]);
    await failure(sink.until(3), 'ALREADY_ENDED');
  });

  it('is told to its bin, step by step, with notifications both ways', async () => {
    const job = new Pipeline();
    const slow = job.add('slow', new Slow()).resume();
    const log: unknown[] = [];
    job.on('child-set-up', (name) => log.push(`${name} set up: ${slow.isReady}`));
    job.on('child-playing', (name) => job.notifyChild(name, 7));
    slow.on('parent-notification', (value) => slow.end(value));
    job.on('child-notification', (...values) => log.push(values));
    job.on('child-terminated', (name) => log.push(`${name} terminated`));
    await job.run();
    expect(log).to.deep.equal(['slow set up: true', ['slow', { value: 7 }], 'slow terminated']);
  });

  it('tells of each pad, and of the start and end of its stream', async () => {
    const tee = new Tee<number>();
    const log: Record<string, string[]> = {};
    for (const event of ['pad-added', 'stream-start', 'stream-end', 'pad-removed'] as const) {
      tee.on(event, ({ id }) => (log[id] ??= []).push(event));
    }
    const branch = pipeline(tee.output({ id: 'side' }), new CollectingSink());
    await Promise.all([branch, pipeline(new ArraySource([1]), tee, new CollectingSink())]);
    await new Promise(setImmediate);
    expect(log).to.deep.equal({
      input: ['stream-start', 'stream-end'],
      output: ['stream-start', 'stream-end'],
      side: ['pad-added', 'stream-start', 'stream-end', 'pad-removed'],
    });
  });

  it("counts chunks and bytes, and a pad's drops as the bin's own", async () => {
    const job = new Pipeline();
    const tee = job.add('tee', new Tee<Frame>()).resume();
    const stalled = tee.output({ overflow: 'drop', queueBytes: 1 });
    job.link(job.add('source', new ArraySource(video))).to(tee);
    await job.run();
    const bytes = video.reduce((sum, { data }) => sum + data.length, 0);
    expect(tee.stats).to.include({ chunksIn: 200, bytesIn: bytes, bytesOut: bytes, dropped: 199 });
    expect(stalled.stats.queued).to.equal(1);
    expect(job.stats).to.deep.include({ dropped: 199, warnings: { OUTPUT_OVERFLOW: 1 } });
  });

  it('is drawn in Mermaid, with names as text', () => {
    const job = new Pipeline();
    const inner = job.add('inner', new Bin());
    const tee = inner.add('a"]-->x', new Tee<number>());
    inner.link(tee.output({ id: 'side' })).to(inner.add('sink', new CollectingSink<number>()));
    expect(job.toMermaid().split(/\n */)).to.deep.equal([
      'flowchart LR',
      'subgraph n0["Pipeline"]',
      'subgraph n1["inner: Bin"]',
      'n2["a#34;#93;--#62;x: Tee"]',
      'n3["sink: CollectingSink"]',
      'end',
      'end',
      'n2 -->|"side"| n3',
      '',
    ]);
    job.destroy();
  });
});

describe('the clock', () => {
  it('is provided by a child to the whole pipeline, but for the provider', () => {
    const [base, providedClock] = [new ManualClock(), new ManualClock()];
    const inner = new Bin();
    const provider = inner.add('speaker', Object.assign(new CollectingSink(), { providedClock }));
    const job = new Pipeline({ clock: base });
    job.add('inner', inner);
    expect(job.add('pacer', new Pacer()).clock).to.equal(providedClock);
    expect(provider.clock).to.equal(base);
    job.destroy();
  });

  it('ticks without drift, and no longer than its owner lives', () => {
    let nowMs = 0;
    const timers = new Map<() => void, number>();
    const schedule = (delayMs: number, callback: () => void) => {
      timers.set(callback, nowMs + delayMs);
      return () => void timers.delete(callback);
    };
    const owner = new Tee({ clock: { now: () => nowMs, schedule } });
    owner.repeat(100, () => undefined);
    for (let tick = 1; tick <= 50; tick++) {
      const [[callback, dueMs]] = timers;
      expect(dueMs).to.equal(100 * tick);
      nowMs = dueMs + 7;
      timers.delete(callback);
      callback();
    }
    owner.destroy();
    expect(timers.size).to.equal(0);
  });

  it('paces frames by their time', async () => {
    const clock = new ManualClock();
    const sink = new CollectingSink<Frame>();
    const flow = pipeline(new ArraySource(video.slice(100)), new Pacer({ clock }), sink);
    await clock.advance(1999);
    expect(sink.chunks).to.have.length(50);
    await clock.advance(2000);
    await flow;
  });

  it('stops pacing when its pipeline is stopped', async () => {
    const job = new Pipeline({ clock: new ManualClock() });
    const sink = job.add('sink', new CollectingSink<Frame>());
    const pacer = job.add('pacer', new Pacer());
    job.link(pacer).to(sink);
    for (const frame of video) pacer.write(frame);
    await Promise.all([job.run(), sink.until(1).then(() => job.stop())]);
    expect(sink.chunks).to.have.length(video.length);
  });

  it('starts sinks together, and does not wait for ever', async () => {
    const clock = new ManualClock();
    const sync = new SyncStart({ maxWaitMs: 500 });
    const pacers = [0, 1, 2].map(() => new Pacer({ clock, sync }));
    const sinks = pacers.map((pacer) => pacer.pipe(new CollectingSink<Frame>()));
    const counts = () => sinks.map(({ chunks }) => chunks.length);
    pacers[0].end(video[5]);
    await clock.advance(300);
    pacers[1].end(audio[0]);
    await clock.advance(199);
    expect(counts()).to.deep.equal([0, 0, 0]);
    await clock.advance(200);
    expect(counts()).to.deep.equal([0, 1, 0]);
    await clock.advance(1);
    expect(counts()).to.deep.equal([1, 1, 0]);
  });
});

describe('Funnel', () => {
  it('merges its inputs in time order', async () => {
    const funnel = new Funnel();
    const fed = [video, audio].map((frames) => pipeline(new ArraySource(frames), funnel.input()));
    const [merged] = await Promise.all([funnel.toArray(), ...fed]);
    expect(merged.map(timeOf)).to.deep.equal(
      [...video, ...audio].map(timeOf).sort((a, b) => a - b),
    );
  });

  it('waits for a silent input no longer than maxWaitMs', async () => {
    const clock = new ManualClock();
    const funnel = new Funnel({ clock, maxWaitMs: 200 });
    const sink = funnel.pipe(new CollectingSink());
    funnel.input();
    funnel.input().write(video[0]);
    await clock.advance(199);
    expect(sink.chunks).to.be.empty;
    await clock.advance(1);
    expect(sink.chunks).to.have.length(1);
    funnel.destroy();
  });
});
