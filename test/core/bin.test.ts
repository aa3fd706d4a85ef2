import { once } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Bin } from '../../core/graph/bin.js';
import { Filter } from '../../core/filter.js';
import { Pipeline } from '../../core/graph/pipeline.js';
import { Sink } from '../../core/sink.js';
import { Tee } from '../../elements/tee.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { failure } from '../support/camera.js';

class Map extends Filter<number, number> {
  constructor(readonly change: (value: number) => number) {
    super();
  }
  protected process(value: number) {
    this.push(this.change(value));
  }
}

class Collect extends Sink<number> {
  readonly values: number[] = [];
  protected async process(value: number) {
    this.values.push(value);
    this.emit('value', value);
    await new Promise(setImmediate);
  }
}

class AddThenDouble extends Bin<number, number> {
  constructor() {
    super();
    this.link(this.inlet)
      .to(this.add('add', new Map((value) => value + 1)))
      .to(this.add('double', new Map((value) => value * 2)))
      .to(this.outlet);
  }
}

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
const endless = () =>
  Readable.from(
    (function* () {
      for (let value = 0; ; value++) yield value;
    })(),
  );
const failAt = (at: number) =>
  new Map((value) => {
    if (value === at) throw new Error('broken');
    return value;
  });
async function reaches(sink: Collect, count: number) {
  while (sink.values.length < count) await once(sink, 'value');
}

describe('Bin', () => {
  it('stands in stream.pipeline like an element', async () => {
    const sink = new Collect();
    await pipeline(Readable.from(upTo(100)), new AddThenDouble(), new AddThenDouble(), sink);
    expect(sink.values).to.deep.equal(upTo(100).map((value) => 4 * value + 6));
  });

  it('holds its writer back while its reader does not read', async () => {
    const bin = new AddThenDouble();
    let written = 0;
    for (let turn = 0; turn < 50; turn++) {
      while (!bin.writableNeedDrain) bin.write(written++);
      await new Promise(setImmediate);
    }
    expect(written).to.be.below(200);
    expect(await bin.end().toArray()).to.have.length(written);
  });

  it('nests, and names the path of the child that failed', async () => {
    const inner = new (class extends Bin<number, number> {
      constructor() {
        super();
        this.link(this.inlet)
          .to(this.add('fragile', failAt(3)))
          .to(this.outlet);
      }
    })();
    const job = new Pipeline();
    const sink = job.add('sink', new Collect());
    job.link(job.add('numbers', endless())).to(job.add('inner', inner)).to(sink);
    const error = await failure(job.run(), 'ELEMENT_FAILED');
    expect(error.path).to.equal('Pipeline/inner/fragile');
    expect(sink.destroyed).to.be.true;
  });

  it('refuses a name twice, and a link to a stranger', () => {
    const bin = new Bin();
    const first = bin.add('a', new Map(Number));
    expect(() => bin.add('a', new Map(Number))).to.throw(/name is taken/);
    expect(() => bin.link(first).to(new Collect())).to.throw(/Bin\/a to Collect/);
    bin.destroy();
  });

  it('replaces a child while chunks flow, with none lost or overtaken', async () => {
    const job = new Pipeline();
    const sink = job.add('sink', new Collect());
    job
      .link(job.add('numbers', Readable.from(upTo(300))))
      .to(job.add('map', new Map(Number)))
      .to(sink);
    const running = job.run();
    await reaches(sink, 20);
    await job.replace('map', new Map((value) => -value));
    await running;
    expect(sink.values.map(Math.abs)).to.deep.equal(upTo(300));
    expect([sink.values[19], sink.values[299]]).to.deep.equal([19, -299]);
  });

  for (const [count, names] of [
    [60, ['a']],
    [300, ['a', 'b']],
    [300, ['b', 'a', 'b']],
  ] as const) {
    it(`replaces ${names.join(', ')} at once, 5 chunks into a stream of ${count}`, async () => {
      const job = new Pipeline();
      const [numbers, sink] = [Readable.from(upTo(count)), new Collect()];
      job
        .link(job.add('numbers', numbers))
        .to(job.add('a', new Map(Number)))
        .to(job.add('b', new Map(Number)))
        .to(job.add('sink', sink));
      const running = job.run();
      await reaches(sink, 5);
      await Promise.all([running, ...names.map((name) => job.replace(name, new Map(Number)))]);
      expect(sink.values).to.deep.equal(upTo(count));
    });
  }

  it('ends its output at once beside a dropping branch that has stalled, and later that too', async () => {
    const clock = new ManualClock();
    const viewer = new Writable({ objectMode: true, write: () => undefined });
    class Watched extends Bin<number, number> {
      constructor() {
        super({ clock });
        const tee = this.add('tee', new Tee<number>());
        this.link(this.inlet).to(tee).to(this.outlet);
        this.link(tee.output({ overflow: 'drop' }))
          .to(this.add('map', new Map(Number)))
          .to(this.add('viewer', viewer));
      }
    }
    const [bin, sink] = [new Watched(), new Collect()];
    const running = pipeline(Readable.from(upTo(200)), bin, sink);
    await finished(sink);
    expect([sink.values.length, viewer.destroyed]).to.deep.equal([200, false]);
    await Promise.all([running, clock.advance(10_000)]);
    expect(bin.stats.warnings).to.deep.equal({ OUTPUT_OVERFLOW: 1 });
  });

  it('adds and removes a branch while chunks flow', async () => {
    const job = new Pipeline();
    const [tee, main] = [job.add('tee', new Tee<number>()), job.add('main', new Collect())];
    job
      .link(job.add('numbers', Readable.from(upTo(300))))
      .to(tee)
      .to(main);
    const running = job.run();
    await reaches(main, 20);
    const side = job.add('side', new Collect());
    job.link(tee.output()).to(side);
    await reaches(side, 10);
    await job.remove('side');
    await running;
    expect(main.values).to.deep.equal(upTo(300));
    expect(side.writableFinished).to.be.true;
    expect(side.values).to.deep.equal(upTo(side.values.length).map((it) => it + side.values[0]));
  });

  it('ends a failed crash group alone, and tells of it once', async () => {
    const job = new Pipeline();
    const [tee, main] = [job.add('tee', new Tee<number>()), job.add('main', new Collect())];
    job
      .link(job.add('numbers', Readable.from(upTo(100))))
      .to(tee)
      .to(main);
    const group = 'side';
    job
      .link(tee.output())
      .to(job.add('a', failAt(5), { group }))
      .to(job.add('b', new Collect(), { group }));
    const failures: unknown[] = [];
    job.on('group-failed', ({ group, members, cause }) =>
      failures.push([group, members, cause.path]),
    );
    await job.run();
    expect(failures).to.deep.equal([['side', ['a', 'b'], 'Pipeline/a']]);
    expect(main.values).to.deep.equal(upTo(100));
  });
});

describe('Pipeline', () => {
  it('drains and resolves when its signal aborts', async () => {
    const controller = new AbortController();
    const job = new Pipeline({ signal: controller.signal });
    const [map, sink] = [job.add('map', new Map(Number)), job.add('sink', new Collect())];
    job.link(job.add('numbers', endless())).to(map).to(sink);
    const running = job.run();
    await reaches(sink, 5);
    controller.abort();
    await running;
    expect(sink.writableFinished).to.be.true;
    expect(sink.values).to.deep.equal(upTo(map.stats.chunksIn));
  });

  it('resolves at once if its signal has already aborted', async () => {
    const job = new Pipeline({ signal: AbortSignal.abort() });
    const sink = job.add('sink', new Collect());
    job.link(job.add('numbers', endless())).to(sink);
    await job.run();
    expect(sink.closed).to.be.true;
  });

  it('aborts a stop at its deadline, and names who was waited for', async () => {
    const clock = new ManualClock();
    const job = new Pipeline({ clock });
    const stuck = new Writable({ objectMode: true, write: () => undefined });
    job.link(job.add('numbers', endless())).to(job.add('stuck', stuck));
    await job.start();
    await clock.advance(1);
    const stopped = failure(job.stop({ deadlineMs: 500 }), 'STOP_DEADLINE');
    await clock.advance(500);
    expect((await stopped).message).to.contain('stuck');
    await finished(stuck).catch(() => undefined);
    expect(stuck.destroyed).to.be.true;
  });
});
