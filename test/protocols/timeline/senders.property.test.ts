import fc from 'fast-check';
import { run } from '../../support/true-pace/index.js';
import { allowancesFor, randomSender, shotsOf } from '../../support/true-pace/random-sender.js';

describe('A sender with faults of time that are composed at random', function () {
  // Each run is a minute or two of media, so the limit grows with FUZZ_RUNS.
  const numRuns = Math.ceil(0.6 * (fc.readConfigureGlobal().numRuns ?? 100));
  this.timeout(5000 * numRuns);

  it('comes out whole, as long as it was filmed, and in step', () =>
    fc.assert(
      fc.asyncProperty(randomSender, async (sender) => {
        // The index names the tracks of a publisher's new connection alone, so that players start.
        const losesTrack = sender.protocol === 'rtmp' && sender.connections[1]?.late;
        const waive = losesTrack ? (['codecs-cover-playlist'] as const) : [];
        const result = await run(shotsOf(sender), { ...sender, waive });
        result.judge(allowancesFor(sender));
      }),
      { numRuns, endOnFailure: true },
    ));
});
