import { once } from 'node:events';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, utimesSync, watch } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { JobQueue } from '../../jobs/index.js';
import { clip, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { copyOfFixture, filesIn, fixture } from '../support/fixtures.js';
import { picturesIn, playlistIn } from '../support/hls-output.js';
import { CLIP, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** The mark of a job that writes a folder covers its input's modification time. */
const CLIP_MODIFIED_AT = new Date('2025-01-01T00:00:00Z');
const ALL_COMPLETED = {
  hls: 'completed',
  record: 'completed',
  convert: 'completed',
  scale: 'completed',
  cancelled: 'CANCELLED',
};

/** A Redis with the keys that the release left in it. */
async function restoreRedis() {
  const redis = await startRedis();
  const client = new Redis(redis.url);
  const commands: string[][] = JSON.parse(readFileSync(fixture('jobs/redis.json'), 'utf8'));
  try {
    for (const [command, ...words] of commands) await client.call(command, words);
  } finally {
    client.disconnect();
  }
  return redis;
}

/** Runs the finite jobs in a folder. Resolves to `completed` or an error code for each. */
async function runFiniteJobs(cwd: string, modifiedAt = CLIP_MODIFIED_AT) {
  copyFileSync(fixture('clip.mp4'), join(cwd, 'clip.mp4'));
  utimesSync(join(cwd, 'clip.mp4'), modifiedAt, modifiedAt);
  await using redis = await restoreRedis();
  await using worker = millrace(['worker', '--redis', redis.url, '--capacity', '0'], { cwd });
  const outcomes: Record<string, string> = {};
  for (const id of Object.keys(ALL_COMPLETED)) {
    const [, code] = await worker.waitForLine(RegExp(`^${id} (?:completed|stopped.*\\[(\\w+)])$`));
    outcomes[id] = code ?? 'completed';
  }
  return outcomes;
}

describeWith(['ffmpeg', 'redis'], 'jobs that release 34eee72 queued', () => {
  let pictures: string[];
  before(async () => {
    pictures = await pictureHashes(fixture('clip.mp4'));
  });

  it('are listed', async () => {
    await using redis = await restoreRedis();
    await using queue = new JobQueue({ redis: redis.url });
    const jobs = await queue.list();
    expect(jobs.map(({ id, spec, state }) => [id, spec.command, state])).to.have.deep.members([
      ['hls', 'hls', 'waiting'],
      ['record', 'record', 'waiting'],
      ['convert', 'convert', 'waiting'],
      ['scale', 'convert', 'waiting'],
      ['cancelled', 'convert', 'cancelled'],
      ['camera', 'hls', 'waiting'],
    ]);
  });

  it('are not queued twice when a program adds them again', async () => {
    await using redis = await restoreRedis();
    await using queue = new JobQueue({ redis: redis.url });
    await queue.add(
      { command: 'convert', source: 'clip.mp4', path: 'converted.mp4', overwrite: false },
      { id: 'convert', timeoutMs: 60_000 },
    );
    expect(await queue.list()).to.have.length(6);
  });

  it('are run with their options, but for the one that was cancelled', async () => {
    const folder = temporaryFolder();
    expect(await runFiniteJobs(folder)).to.deep.equal(ALL_COMPLETED);
    const [recording] = readdirSync(join(folder, 'recordings'));
    expect(await picturesIn(join(folder, 'hls'))).to.deep.equal(pictures);
    expect(playlistIn(join(folder, 'hls')).targetDuration).to.equal(1);
    expect(await pictureHashes(join(folder, 'recordings', recording))).to.deep.equal(pictures);
    expect(await pictureHashes(join(folder, 'converted.mp4'))).to.deep.equal(pictures);
    expect((await probe(join(folder, 'scaled.mp4'))).video).to.include({ width: 32, height: 24 });
    expect(readdirSync(folder)).not.to.include('cancelled.mp4');
  });

  it("read a camera, with its URL and password from the worker's environment", async () => {
    const login = { username: 'ann', password: 'p@ss/word' };
    await using camera = await startCamera({ tracks: [clip.video], login, ending: 'silence' });
    await using redis = await restoreRedis();
    const cwd = temporaryFolder();
    const directory = join(cwd, 'camera');
    mkdirSync(directory);
    const env = { CAMERA_URL: camera.url, CAMERA_PASSWORD: login.password };
    const flags = ['--redis', redis.url, '--concurrency', '0'];
    await using worker = millrace(['worker', ...flags], { cwd, env });

    const watcher = watch(directory).unref();
    while (!readdirSync(directory).includes('index.m3u8')) await once(watcher, 'change');
    watcher.close();
    await worker.stop();
    const { segments, targetDuration } = playlistIn(directory);
    const files = filesIn(directory);
    const firstSecond = Buffer.concat([files[segments[0].map!.uri], files[segments[0].uri]]);
    expect(targetDuration).to.equal(1);
    expect(await pictureHashes(firstSecond)).to.deep.equal(
      (await pictureHashes(CLIP.video)).slice(0, 25),
    );
  });

  it('know their output of then by its mark: files stay, and folders start afresh', async () => {
    const folder = copyOfFixture('jobs/output');
    expect(await runFiniteJobs(folder)).to.deep.equal(ALL_COMPLETED);
    for (const name of ['converted.mp4', 'scaled.mp4']) {
      const stored = readFileSync(fixture('jobs/output', name));
      expect(readFileSync(join(folder, name)), name).to.deep.equal(stored);
    }
    for (const name of ['hls', 'recordings']) {
      const old = readdirSync(fixture('jobs/output', name)).filter((it) => !it.endsWith('.m3u8'));
      expect(filesIn(join(folder, name))).not.to.have.any.keys(old);
    }
    expect(await picturesIn(join(folder, 'hls'))).to.deep.equal(pictures);
    expect(readdirSync(join(folder, 'recordings'))).to.have.length(1);
  });

  it("spare output that has another job's mark", async () => {
    const folder = copyOfFixture('jobs/output');
    copyFileSync(join(folder, 'scaled.mp4'), join(folder, 'converted.mp4'));
    expect(await runFiniteJobs(folder, new Date('2025-01-02T00:00:00Z'))).to.deep.equal({
      ...ALL_COMPLETED,
      hls: 'PLAYLIST_CONFLICT',
      convert: 'OUTPUT_EXISTS',
    });
    expect(filesIn(join(folder, 'hls'))).to.deep.equal(filesIn(fixture('jobs/output/hls')));
    expect(readdirSync(join(folder, 'recordings'))).to.have.length(2);
  });
});
