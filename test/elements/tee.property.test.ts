import { finished, pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import { Pipeline, Tee, type Frame } from '../../index.js';
import { ArraySource, CollectingSink } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { mux } from '../support/mp4.js';

const frameAt = (index: number): Frame => ({
  ...clip.video[0],
  ...{ data: Buffer.alloc(100), pts: index, dts: index, keyframe: index % 5 === 0 },
});

const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ act: fc.constant('feed'), which: fc.nat(12) }) },
  fc.record({ act: fc.constantFrom('block', 'drop'), which: fc.nat(600) }),
  fc.record({ act: fc.constantFrom('remove', 'fail', 'stall', 'resume'), which: fc.nat() }),
);

describe('Tee', () => {
  it('keeps its promises while branches are added, removed, failed and stalled', () =>
    fc.assert(
      fc.asyncProperty(fc.array(step, { size: 'large', maxLength: 60 }), async (steps) => {
        const job = new Pipeline();
        const tee = job.add('tee', new Tee<Frame>());
        const main = job.add('main', new CollectingSink<Frame>());
        job.link(tee).to(main);
        const failures: string[] = [];
        job.on('group-failed', ({ group }) => failures.push(group));
        const running = job.run();
        const add = (overflow: 'block' | 'drop', queueBytes: number) => {
          const name = String(branches.length);
          const pad = tee.output({ overflow, queueBytes });
          const sink = job.add(name, new CollectingSink<Frame>(), { group: name });
          job.link(pad).to(sink);
          return {
            name,
            overflow,
            pad,
            sink,
            from: tee.stats.chunksIn,
            fate: '',
            resumes: [] as (() => void)[],
          };
        };
        const branches: ReturnType<typeof add>[] = [];
        const resume = (it: (typeof branches)[0]) => it.resumes.splice(0).forEach((go) => go());
        let fed = 0;

        for (const { act, which } of steps) {
          const live = branches.filter(({ fate }) => !fate);
          const branch = live[which % live.length];
          if (act === 'feed') for (let left = which; left > 0; left--) tee.write(frameAt(fed++));
          else if (act === 'block' || act === 'drop') branches.push(add(act, 1 + which));
          else if (!branch) continue;
          else if (act === 'stall') branch.resumes.push(branch.sink.stall());
          else if (act === 'resume') resume(branch);
          else if ((branch.fate = act) === 'fail') branch.sink.destroy(new Error('broken'));
          else void job.remove(branch.name);
          await nextTurn();
        }

        // Dropping branches stay stalled, and must not hold up the end of the others.
        tee.end();
        const blocking = branches.filter((it) => it.overflow === 'block');
        blocking.forEach(resume);
        await Promise.all(
          [main, ...blocking.filter((it) => !it.fate).map((it) => it.sink)].map((it) =>
            finished(it),
          ),
        );
        branches.forEach(resume);
        await running;

        const all = Array.from({ length: fed }, (_, index) => index);
        expect(main.chunks.map(({ pts }) => pts)).to.deep.equal(all);
        for (const { overflow, sink, pad, from, fate } of branches) {
          const got = sink.chunks.map(({ pts }) => pts);
          if (overflow === 'block')
            expect(got).to.deep.equal(all.slice(from, fate ? from + got.length : fed));
          sink.chunks.forEach(({ pts, keyframe, discontinuity }, index) => {
            if (overflow === 'block' || pts === got[index - 1] + 1) return;
            expect([keyframe, discontinuity || index === 0]).to.deep.equal([true, true]);
            expect(pts).to.be.above(got[index - 1] ?? -1);
          });
          expect([sink.closed, pad.destroyed]).to.deep.equal([true, true]);
        }
        expect(failures).to.have.members(
          branches.filter((it) => it.fate === 'fail').map((it) => it.name),
        );
        expect(job.children.size).to.equal(0);
      }),
    ));

  async function lateBranch<T>(tee: Tee<T>, before: T[], after: T[]) {
    tee.resume();
    for (const chunk of before) await new Promise((resolve) => tee.write(chunk, resolve));
    const branch = tee.output({ overflow: 'drop', queueBytes: 50_000 }).toArray();
    await pipeline(new ArraySource(after), tee);
    return branch;
  }

  for (const [cache, first] of [
    [undefined, 125],
    ['keyframe', 100],
    [{ durationMs: 3000 }, 25],
  ] as const) {
    it(`starts a late branch at frame ${first} with the cache ${JSON.stringify(cache)}`, async () => {
      const got = await lateBranch(
        new Tee({ cache }),
        clip.video.slice(0, 110),
        clip.video.slice(110, 126),
      );
      expect(got).to.have.ordered.members(clip.video.slice(first, 126));
    });
  }

  it('keeps its cache within cacheBytes', async () => {
    const tee = new Tee({ cache: { durationMs: 60_000 }, cacheBytes: 100_000 });
    const got = await lateBranch(tee, clip.video, []);
    expect(got[0].keyframe).to.be.true;
    expect(got.reduce((sum, { data }) => sum + data.length, 0)).to.be.within(50_000, 100_000);
  });

  it('gives a late branch of MP4 its init segment', async () => {
    const chunks = await mux([clip.video.slice(0, 75)]);
    const got = await lateBranch(new Tee({ cache: 'keyframe' }), chunks, []);
    expect(got).to.have.ordered.members([
      chunks[0],
      ...chunks.slice(chunks.findLastIndex((it) => it.keyframe)),
    ]);
  });
});
