import fc from 'fast-check';
import { judgeSender, randomSender } from '../../support/true-pace/random-sender.js';

describe('A sender with faults of time that are composed at random', function () {
  // Each run is a minute or two of media, so the limit grows with FUZZ_RUNS.
  const numRuns = Math.ceil(0.6 * (fc.readConfigureGlobal().numRuns ?? 100));
  this.timeout(5000 * numRuns);

  it('comes out whole, as long as it was filmed, and in step', () =>
    fc.assert(fc.asyncProperty(randomSender, judgeSender), { numRuns, endOnFailure: true }));
});
