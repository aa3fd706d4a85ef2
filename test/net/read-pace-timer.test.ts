import { mock } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { ReadPace } from '../../net/read-pace.js';

describe('ReadPace, with many sockets', () => {
  afterEach(() => mock.restoreAll());

  for (const expected of [
    [8, 16, 20],
    [200, 400, 600, 800, 1000],
  ])
    it(`wakes ${expected.at(-1)} sockets that are due together in ${expected.length} turns of the event loop`, async () => {
      let nowMs = 0;
      mock.method(performance, 'now', () => nowMs);
      let awake = 0;
      const paces = Array.from({ length: expected.at(-1)! }, () => new ReadPace(() => awake++));
      for (const pace of paces) pace.setMaxDelay(50);
      nowMs = 3000;
      expect(paces.every((pace) => pace.noteRead(1000, true))).to.be.true;
      const counts = new Set<number>();
      while (awake < paces.length) counts.add(await nextTurn().then(() => awake));
      expect([...counts].filter(Boolean)).to.eql(expected);
    });
});

describe('ReadPace, with a camera of 500 bytes a millisecond', () => {
  afterEach(() => mock.restoreAll());

  /** How long its socket may rest in the end, if its first read brings so much and all others little. */
  function restMsAfter(firstBytes: number): number {
    let nowMs = 0;
    mock.method(performance, 'now', () => nowMs);
    const pace = new ReadPace(() => undefined);
    pace.setMaxDelay(400);
    pace.noteRead(firstBytes, true);
    for (nowMs = 100; nowMs < 30_000; nowMs += 100) {
      pace.noteRead(50_000, true);
      pace.wake();
    }
    return pace.maxRestMs;
  }

  it('lets no more gather than a new receive buffer holds', () => {
    expect(500 * restMsAfter(50_000)).to.be.within(100_000, 128 * 1024);
  });

  it('lets more gather once a read has shown that the buffer is larger', () => {
    expect(restMsAfter(250_000)).to.equal(400);
  });
});
