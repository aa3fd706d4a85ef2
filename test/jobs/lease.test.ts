import { expect } from 'chai';
import { Lease } from '../../jobs/lease.js';
import { ManualClock } from '../../testing/index.js';

describe('a lease', () => {
  it('lasts while it is renewed, and ends before the lock when Redis falls silent', async () => {
    const clock = new ManualClock();
    const lease = new Lease(clock, 10_000, () =>
      clock.now() <= 20_000 ? Promise.resolve(true) : new Promise(() => undefined),
    );
    for (let second = 0; second < 27; second++) await clock.advance(1000);
    lease.check();
    await clock.advance(1000);
    expect(lease.lost.aborted).to.equal(true);
  });

  it('has ended for a process that wakes late, before any of its timers has run', () => {
    let nowMs = 0;
    const lease = new Lease(
      { now: () => nowMs, schedule: () => () => undefined },
      10_000,
      async () => true,
    );
    nowMs = 9000;
    expect(() => lease.check()).to.throw('lock');
  });
});
