import { once } from 'node:events';
import { expect } from 'chai';
import {
  MillraceError,
  Pipeline,
  SideProcess,
  Supervisor,
  type SupervisorOptions,
} from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { failure } from '../support/camera.js';

const idle = () => new Pipeline({ keepOpen: true });
const node = (code: string, deadlineMs?: number) =>
  new SideProcess({ command: process.execPath, args: ['-e', code], deadlineMs });

function supervise(options: SupervisorOptions = {}) {
  const clock = new ManualClock();
  const supervisor = new Supervisor({ clock, ...options });
  const log: string[] = [];
  supervisor.on('child-started', (name) => log.push(`+${name}`));
  supervisor.on('child-terminated', (name, error) => log.push(`${error ? '!' : '-'}${name}`));
  const child = (name: string) => supervisor.children.get(name) as Pipeline;
  /** What happened since the last call, once any back-off has passed. */
  const news = async (ms = 30_000) => {
    await clock.advance(ms);
    return log.splice(0).join(' ');
  };
  return { supervisor, clock, child, news };
}

describe('Supervisor', () => {
  for (const [restart, afterEnd, afterFailure] of [
    ['permanent', '-a +a', '!a +a'],
    ['transient', '-a', '!a +a'],
    ['temporary', '-a', '!a'],
  ] as const) {
    it(`restarts a ${restart} child as that says, and leaves the others`, async () => {
      for (const [error, expected] of [
        [undefined, afterEnd],
        [new Error('x'), afterFailure],
      ] as const) {
        const { supervisor, child, news } = supervise();
        const running = supervisor.add('a', idle, { restart }).add('b', idle).run();
        expect(await news()).to.equal('+a +b');
        void (error ? child('a').destroy(error) : child('a').stop());
        expect(await news()).to.equal(expected);
        await Promise.all([supervisor.stop(), running]);
      }
    });
  }

  it('stops the others last first, and restarts all in order, with one-for-all', async () => {
    const { supervisor, child, news } = supervise({ strategy: 'one-for-all' });
    await using _ = supervisor;
    void supervisor
      .add('a', idle)
      .add('b', idle)
      .add('c', idle, { restart: 'temporary' })
      .add('d', idle)
      .run();
    await news();
    child('b').destroy(new Error('x'));
    expect(await news()).to.equal('!b -d -c -a +a +b +d');
    child('a').destroy(new Error('x'));
    child('d').destroy(new Error('x'));
    expect(await news()).to.equal('!a !d -b +a +b +d');
  });

  it('backs off, and fails past its limit, which an outer supervisor survives', async () => {
    const { supervisor, clock, news } = supervise({ backoff: { initialMs: 60_000 } });
    await using _ = supervisor;
    const delays: number[] = [];
    const broken = () => {
      throw new Error('broken');
    };
    const inner = () =>
      new Supervisor({ clock, maxRestarts: 3 })
        .add('sound', idle)
        .add('broken', broken)
        .on('child-restarting', (_, delayMs) => delays.push(delayMs));
    const ended = once(supervisor, 'child-terminated');
    void supervisor.add('inner', inner).run();
    expect(await news(3500)).to.equal('+inner !inner');
    expect((await ended)[1]).to.include({ code: 'RESTART_LIMIT' });
    expect(delays).to.have.length(3);
    delays.forEach((ms, index) => expect(ms).to.be.within(250 * 2 ** index, 500 * 2 ** index));
    expect(await news(60_000)).to.match(/^\+inner/);
  });

  it('starts and stops children on demand, and leaves no timer', async () => {
    const stop = new AbortController();
    const { supervisor, clock, child, news } = supervise({ keepOpen: true, signal: stop.signal });
    const running = supervisor.run();
    supervisor.add('a', idle).add('b', idle);
    expect(child('a').path).to.equal('Supervisor/a');
    expect(() => supervisor.add('a', idle)).to.throw('"a"');
    child('b').destroy(new Error('x'));
    await supervisor.remove('a');
    expect((await news(0)).split(' ')).to.have.members(['+a', '+b', '-a', '!b']);
    await supervisor.remove('b');
    expect(clock.pending).to.equal(0);
    await failure(supervisor.remove('b'), 'NO_SUCH_CHILD');
    stop.abort();
    await running;
  });

  for (const code of ['UNAUTHORIZED', 'FORBIDDEN'])
    it(`restarts nothing after ${code}, nor does a supervisor around it`, async () => {
      const { supervisor, child, news } = supervise();
      const outer = supervise();
      const ended = failure(
        outer.supervisor.add('site', () => supervisor.add('a', idle)).run(),
        code,
      );
      await Promise.all([outer.news(), news()]);
      child('a').destroy(new MillraceError(code, 'Refused.'));
      expect(await news()).to.equal('!a');
      expect(await outer.news()).to.equal('!site');
      await ended;
    });

  it('restarts a side process that is killed, and ends it when it stops', async () => {
    const supervisor = new Supervisor({ backoff: { initialMs: 1 } });
    const running = supervisor.add('side', () => node('setInterval(() => {}, 1e6)')).run();
    const [, first] = await once(supervisor, 'child-started');
    process.kill(first.pid, 'SIGKILL');
    const [, second] = await once(supervisor, 'child-started');
    await Promise.all([supervisor.stop(), running]);
    expect(() => process.kill(second.pid, 0)).to.throw('ESRCH');
  });
});

describe('SideProcess', () => {
  it('fails with its last lines, or says that it is missing', async () => {
    const { message } = await failure(
      node('console.error("last words"); process.exit(3)').run(),
      'PROGRAM_FAILED',
    );
    expect(message).to.contain('status 3').and.contain('last words');
    await failure(
      new SideProcess({ command: 'millrace-no-such-program' }).run(),
      'PROGRAM_MISSING',
    );
  });
});
