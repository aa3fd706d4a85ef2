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
