import { PassThrough, Readable, Writable } from 'node:stream';
import { expect } from 'chai';
import type { Warning } from '../../core/errors.js';
import { Filter } from '../../core/filter.js';
import { Bin } from '../../core/graph/bin.js';
import { Pipeline } from '../../core/graph/pipeline.js';
import { Sink } from '../../core/sink.js';
import { Tee } from '../../elements/tee.js';
import { CollectingSink } from '../../testing/collecting-sink.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { failure } from '../support/camera.js';

const never = () => new Promise<void>(() => undefined);

class StuckSink extends Sink<number> {
  protected process = never;
}

class StuckFilter extends Filter<number, number> {
  protected process = never;
}

function createJob() {
  const clock = new ManualClock();
  const job = new Pipeline({ clock });
  const warnings: Warning[] = [];
  job.on('warning', (warning) => warnings.push(warning));
  const head = job.add('head', new PassThrough({ objectMode: true }));
  const run = async (...chunks: unknown[]) => {
    const ended = job.run();
    for (const chunk of chunks) head.write(chunk);
    await clock.advance(0);
    return { ended };
  };
  return { clock, job, warnings, head, run };
}

describe('a child that never drains', () => {
  it('is removed after 10 s with a warning of its chunks, and the other branch goes on', async () => {
    const { clock, job, warnings, head, run } = createJob();
    const [tee, main] = [job.add('tee', new Tee<number>()), job.add('main', new CollectingSink())];
    const stuck = job.add('stuck', new StuckSink());
    job.link(head).to(tee).to(main);
    job.link(tee.output()).to(stuck);
    const { ended } = await run(1, 2, 3);
    const removed = job.remove('stuck');
    await clock.advance(9999);
    expect(stuck.destroyed).to.be.false;
    await Promise.all([removed, clock.advance(1)]);
    head.end(4);
    await ended;
    expect(main.chunks).to.deep.equal([1, 2, 3, 4]);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include({ code: 'REMOVE_DEADLINE', path: 'Pipeline/stuck' });
    expect(warnings[0].message).to.contain('Lost: 3 chunks');
    expect(job.stats).to.deep.include({ dropped: 3, warnings: { REMOVE_DEADLINE: 1 } });
    expect(clock.pending).to.equal(0);
  });

  const cases: Record<string, [() => Writable, string]> = {
    'a stream of bytes': [() => new Writable({ write: never }), 'Lost: 5 bytes'],
    'one that fails as it is destroyed': [
      () => new Writable({ write: never, destroy: (_, done) => done(new Error('busy')) }),
      'Lost: 5 bytes',
    ],
    'one that never closes': [
      () => new Writable({ write: never, destroy: never }),
      'Lost: 5 bytes',
    ],
    'one that never finishes': [
      () => new Writable({ write: (_chunk, _encoding, done) => done(), final: () => undefined }),
      'had not finished',
    ],
    'a bin': [
      () =>
        new (class extends Bin<number> {
          readonly chain = this.link(this.inlet).to(this.add('inner', new StuckSink()));
        })(),
      'Lost: 2 chunks',
    ],
  };
  for (const [title, [create, loss]] of Object.entries(cases)) {
    it(`lets its bin end after deadlineMs, if it is ${title}`, async () => {
      const { clock, job, warnings, head, run } = createJob();
      job.link(head).to(job.add('stuck', create()));
      const { ended } = await run(Buffer.from('abc'), Buffer.from('de'));
      await Promise.all([job.remove('stuck', { deadlineMs: 50 }), clock.advance(1050)]);
      head.end();
      await ended;
      expect(warnings.map(({ message }) => message).join()).to.contain(loss);
    });
  }

  it('has what it feeds ended, and is named although another has just been', async () => {
    const { clock, job, warnings, head, run } = createJob();
    const sink = job.add('sink', new CollectingSink<number>());
    job.link(head).to(job.add('a', new StuckFilter())).to(sink);
    job.link(job.add('numbers', Readable.from([1]))).to(job.add('b', new StuckSink()));
    const { ended } = await run(1);
    await Promise.all([job.remove('a'), job.remove('b'), clock.advance(10_000)]);
    head.end();
    await ended;
    expect(sink.writableFinished).to.be.true;
    expect(warnings.map(({ path }) => path)).to.deep.equal(['Pipeline/a', 'Pipeline/b']);
  });

  it('gets a long deadline in full, if it is a bin that nothing feeds', async () => {
    const { clock, job, warnings, head, run } = createJob();
    const inner = job.add('inner', new Bin());
    inner.link(inner.add('numbers', Readable.from([1]))).to(inner.add('stuck', new StuckSink()));
    const { ended } = await run();
    const removed = job.remove('inner', { deadlineMs: 30_000 });
    await clock.advance(29_999);
    expect(inner.destroyed).to.be.false;
    await Promise.all([removed, clock.advance(1)]);
    head.resume().end();
    await ended;
    expect(warnings.map(({ code }) => code)).to.deep.equal(['REMOVE_DEADLINE']);
  });

  it('is replaced at the deadline that is given', async () => {
    const { clock, job, warnings, head, run } = createJob();
    const sink = job.add('sink', new CollectingSink<number>());
    job.link(head).to(job.add('step', new StuckFilter())).to(sink);
    const { ended } = await run(1);
    const successor = new PassThrough({ objectMode: true });
    await Promise.all([job.replace('step', successor, { deadlineMs: 50 }), clock.advance(50)]);
    head.end(2);
    await ended;
    expect(sink.chunks).to.deep.equal([2]);
    expect(warnings[0].message).to.contain('Lost: 1 chunk ');
  });

  it('stays if the deadline is no duration', async () => {
    const { job } = createJob();
    await failure(job.remove('head', { deadlineMs: -1 }), 'INVALID_OPTION');
    expect([...job.children.keys()]).to.deep.equal(['head']);
    job.destroy();
  });
});
