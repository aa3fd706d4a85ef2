import { readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Gateway, RecordPipeline } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function recordLongAgo(directory: string) {
  const source = new HandFed([clip.video[0]]);
  const fed = source.feed(...clip.video.slice(0, 25)).then(() => source.stop());
  await Promise.all([new RecordPipeline({ source, directory }).run(), fed]);
  for (const name of readdirSync(directory)) utimesSync(join(directory, name), 1000, 1000);
}

describe("a gateway's files", () => {
  it('deletes the old recordings of streams that are idle or wait for a publisher', async () => {
    const [directory, clock] = [temporaryFolder(), new ManualClock()];
    const streams = {
      idle: { source: () => new HandFed([]), onDemand: true },
      pushed: {},
      unrecorded: { record: false },
    };
    const folders = Object.keys(streams).map((name) => join(directory, name));
    await Promise.all(folders.map(recordLongAgo));
    const gateway = new Gateway({ streams, record: { directory, maxAgeMs: 60_000 }, clock });
    await gateway.start();
    await clock.advance(1000);
    await gateway.stop();
    expect(folders.map((it) => readdirSync(it).length)).to.eql([0, 0, 1]);
  });
});
