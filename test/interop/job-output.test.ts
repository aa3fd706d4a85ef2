import { once } from 'node:events';
import { readdirSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { expect } from 'chai';
import { JobQueue, JobWorker, type JobSpec } from '../../jobs/index.js';
import { clip, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { picturesIn, playlistIn, secondsIn } from '../support/hls-output.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function appears(folder: string, pattern: RegExp) {
  const watcher = watch(folder);
  while (!readdirSync(folder).some((name) => pattern.test(name))) await once(watcher, 'change');
  watcher.close();
}

describeWith(['ffmpeg', 'redis'], 'the output of a finite job', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  let queue: JobQueue;
  let pictures: string[];
  before(async () => {
    [redis, pictures] = await Promise.all([startRedis(), pictureHashes(CLIP.video)]);
    queue = new JobQueue({ redis: redis.url });
  });
  after(async () => {
    await queue.close();
    await redis[Symbol.asyncDispose]();
  });

  function startWorker() {
    const worker = new JobWorker({ redis: redis.url, concurrency: 4 });
    void worker.run();
    return worker;
  }

  /** `completed`, or the code of its failure. */
  const outcomeOf = (id: string) =>
    redis.until(async () => {
      const { state, error = '' } = (await queue.get(id))!;
      return state === 'failed' ? /\[(\w+)]$/.exec(error)![1] : state === 'completed' && state;
    });
  const run = async (spec: JobSpec) => outcomeOf(await queue.add(spec));

  /** As if its worker had died after the last write, before Redis heard of the end. */
  async function runAgain(id: string) {
    const raw = new Queue('batch', { connection: { url: redis.url }, prefix: 'millrace' });
    await (await raw.getJob(`job-${id}`))!.retry('completed').finally(() => raw.close());
    return outcomeOf(id);
  }

  it('holds a file once when it is run or added again, and spares what is not its own', async () => {
    await using _ = startWorker();
    const [hls, recordings] = [temporaryFolder(), temporaryFolder()];
    const theirs = '2020-01-01T00-00-00.000Z.mp4';
    for (const [command, directory] of [
      ['hls', hls],
      ['record', recordings],
    ] as const) {
      writeFileSync(join(directory, theirs), 'theirs');
      const spec = { command, source: CLIP.mp4, directory };
      const id = await queue.add(spec);
      const outcomes = [await outcomeOf(id), await runAgain(id), await run(spec)];
      expect(outcomes).to.eql(['completed', 'completed', 'completed']);
      expect(readFileSync(join(directory, theirs), 'utf8')).to.equal('theirs');
    }
    const other = { command: 'hls', source: CLIP.mp4, directory: hls, durationMs: 1000 } as const;
    expect(await run(other)).to.equal('PLAYLIST_CONFLICT');
    expect(await picturesIn(hls)).to.eql(pictures);
    expect(readdirSync(hls).filter((name) => name.endsWith('.m4s'))).to.have.members(
      playlistIn(hls).segments.map(({ uri }) => uri),
    );
    const names = readdirSync(recordings).filter((name) => name !== theirs);
    expect(names).to.have.length(1);
    expect(await pictureHashes(join(recordings, names[0]))).to.eql(pictures);
  });

  it("is whole after a takeover, with the camera's earlier pictures set aside", async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    const [hls, file, recordings] = [temporaryFolder(), temporaryFolder(), temporaryFolder()];
    const shared = { source: camera.url, durationMs: 2000 };
    const specs: JobSpec[] = [
      { ...shared, command: 'hls', directory: hls, segmentDurationMs: 1000 },
      { ...shared, command: 'record', path: join(file, 'x.mp4') },
      { ...shared, command: 'record', directory: recordings },
    ];
    const ids = await Promise.all(specs.map((spec) => queue.add(spec)));
    await using first = startWorker();
    await Promise.all([hls, file, recordings].map((folder) => appears(folder, /\.mp4$/)));
    await first.stop();
    for (const id of ids) expect((await queue.get(id))!.state).to.equal('waiting');

    await using _ = startWorker();
    for (const id of ids) expect(await outcomeOf(id)).to.equal('completed');
    expect(secondsIn(hls)).to.be.closeTo(2, 0.1);
    for (const folder of [file, recordings]) {
      const names = readdirSync(folder);
      const aside = join(
        folder,
        names.find((name) => name.startsWith('interrupted-'))!,
      );
      expect(names).to.have.length(2);
      const [whole, part] = await Promise.all(
        [folder, aside].map((place) =>
          pictureHashes(
            join(
              place,
              readdirSync(place).find((name) => name.endsWith('.mp4'))!,
            ),
          ),
        ),
      );
      expect(whole).to.eql(pictures.slice(0, 50));
      expect(part).not.to.be.empty;
    }
  });

  it("of convert is known again, and never replaces somebody else's file unasked", async () => {
    await using _ = startWorker();
    const folder = temporaryFolder();
    const spec = { command: 'convert', source: CLIP.mp4, path: join(folder, 'out.mp4') } as const;
    const id = await queue.add(spec);
    expect([await outcomeOf(id), await runAgain(id)]).to.eql(['completed', 'completed']);
    writeFileSync(spec.path, 'theirs');
    expect(await runAgain(id)).to.equal('OUTPUT_EXISTS');
    expect(readFileSync(spec.path, 'utf8')).to.equal('theirs');
    expect(await run({ ...spec, overwrite: true })).to.equal('completed');
    expect(await pictureHashes(spec.path)).to.eql(pictures);
    expect(await run({ ...spec, source: spec.path, overwrite: true })).to.equal('INVALID_OPTION');
    expect(readdirSync(folder)).to.eql(['out.mp4']);
  });
});
