import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { runPipeline } from '../../jobs/job-pipeline.js';
import { Lease } from '../../jobs/lease.js';
import type { JobSpec } from '../../jobs/payload.js';
import { failure } from '../support/camera.js';
import { CLIP } from '../support/media.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describe('a job whose worker wakes after its lease, before any timer has run', () => {
  for (const command of ['record', 'convert', 'hls'] as const) {
    it(`writes no output of ${command}`, async () => {
      let nowMs = 0;
      const clock = { now: () => nowMs, schedule: () => () => undefined };
      const directory = temporaryFolder();
      const place = command === 'convert' ? { path: join(directory, 'x.mp4') } : { directory };
      const running = runPipeline({ command, source: CLIP.mp4, ...place } as JobSpec, {
        identity: 'job',
        lease: new Lease(clock, 10_000, async () => true),
        warn: () => undefined,
        run: (create) => {
          nowMs = 9000;
          return create().run();
        },
      });
      await failure(running, 'LOCK_LOST');
      expect(readdirSync(directory)).to.eql([]);
    });
  }
});
