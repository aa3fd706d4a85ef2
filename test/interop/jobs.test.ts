import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, watch } from 'node:fs';
import { dirname, join } from 'node:path';
import { Queue } from 'bullmq';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { JobQueue, JobWorker, type JobSpec } from '../../jobs/index.js';
import { clip, closedUrl, failure, startCamera, withLogin } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { picturesIn, playlistIn } from '../support/hls-output.js';
import { HlsJudge } from '../support/judge/index.js';
import { CLIP, generate, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { serveFolder } from '../support/web-folder.js';

/** Judges every version of a folder's playlist against the one before. */
function judgePlaylist(directory: string) {
  const watcher = watch(directory);
  const faults: unknown[] = [];
  const judge = new HlsJudge();
  watcher.on('change', () => {
    try {
      if (existsSync(join(directory, 'media.m3u8'))) judge.read(directory);
    } catch (fault) {
      faults.push(fault);
    }
  });
  const length = () => judge.latest?.segments.length ?? 0;
  return {
    faults,
    async grows(by = 2) {
      for (const wanted = length() + by; length() < wanted && faults.length === 0;)
        await once(watcher, 'change');
    },
    [Symbol.dispose]: () => watcher.close(),
  };
}

describeWith(['ffmpeg', 'redis'], 'jobs', () => {
  it('are added, listed, run and cancelled from the command line, with no password in Redis', async () => {
    await using redis = await startRedis();
    await using camera = await startCamera({
      tracks: [looped(clip.video)],
      pace: 'real-time',
      login: { username: 'ann', password: 'hunter2/@' },
    });
    const cwd = temporaryFolder();
    const jobs = (verb: string, ...rest: string[]) =>
      millrace(['jobs', verb, '--redis', redis.url, ...rest], { cwd }).exited;
    const mistyped = withLogin(camera.url, 'ann:hunter2').replace(':', '');
    expect((await jobs('add', 'hls', mistyped, '--out', 'live')).status).to.equal(2);
    await jobs(
      'add',
      '--id',
      '7',
      '--',
      'record',
      withLogin(camera.url, 'ann:${DOOR}'),
      '--out',
      'door',
    );
    const ids = await Promise.all(
      [1, 2].map(async () => (await jobs('add', 'convert', CLIP.mp4, 'out.mp4')).stdout.trim()),
    );
    expect(ids[0]).to.equal(ids[1]);

    await using worker = millrace(['worker', '--redis', redis.url, '--lock', '2'], {
      env: { DOOR: 'hunter2/@' },
    });
    await worker.waitForLine(new RegExp(`${ids[0]} completed`));
    await camera.until(() => camera.requests.some(({ method }) => method === 'PLAY'));
    expect((await jobs('cancel', '7')).status).to.equal(0);
    await worker.waitForLine(/^7 stopped.*CANCELLED/);
    expect((await jobs('list')).stdout).to.match(/\tcompleted\tconvert.*\n7\tcancelled\trecord/);
    expect(await pictureHashes(join(cwd, 'out.mp4'))).to.eql(await pictureHashes(CLIP.video));
    expect((await worker.stop()).status).to.equal(0);
    const stored = readdirSync(redis.folder, { recursive: true, encoding: 'utf8' }).filter((it) =>
      it.endsWith('.aof'),
    );
    expect(stored.map((it) => readFileSync(join(redis.folder, it), 'latin1')).join())
      .to.contain('${DOOR}')
      .and.not.contain('hunter2');
  });

  it('fail once on bad input, are retried otherwise, time out, and tell their progress', async () => {
    await using redis = await startRedis();
    await using queue = new JobQueue({ redis: redis.url });
    await using worker = new JobWorker({ redis: redis.url, concurrency: 6, lockMs: 2000 });
    void worker.run();
    const folder = temporaryFolder();
    const convert = (id: string, source: string, more = {}, options = {}) =>
      queue.add(
        { command: 'convert', source, path: join(folder, `${id}.mp4`), ...more },
        { id, attempts: 2, ...options },
      );
    await convert('bad', CLIP.video);
    await convert('down', await closedUrl());
    await convert('slow', CLIP.mp4, { realTime: true }, { timeoutMs: 100 });
    await convert('long', CLIP.mp4, { realTime: true });
    await failure(convert('long', CLIP.mp4), 'NAME_TAKEN');
    await failure(convert('evil', CLIP.mp4, { ffmpegPath: 'sh' }), 'INVALID_OPTION');

    // The stored form of version 1, which every later release must run, and one from the future.
    const raw = new Queue('batch', { connection: { url: redis.url }, prefix: 'millrace' });
    const spec = { command: 'convert', source: CLIP.mp4, path: join(folder, 'stored.mp4') };
    await raw.add('convert', { version: 1, spec }, { jobId: 'job-stored' });
    await raw.add('convert', { version: 2, spec }, { jobId: 'job-future', attempts: 3 });
    await raw.close();

    await redis.until(async () => (await queue.get('long'))!.progress > 0);
    await queue.cancel('long');
    await redis.until(async () =>
      (await queue.list()).every(({ state }) => state !== 'running' && state !== 'waiting'),
    );
    const outcomes = (await queue.list()).map(
      ({ id, state, starts, error }) =>
        `${id} ${state} ${starts} ${/\[(\w+)]$/.exec(error ?? '')?.[1]}`,
    );
    expect(outcomes).to.have.members([
      'bad failed 1 INPUT_UNRECOGNIZED',
      'down failed 2 CONNECTION_FAILED',
      'slow failed 2 TIMEOUT',
      'long cancelled 1 CANCELLED',
      'stored completed 1 undefined',
      'future failed 1 JOB_VERSION',
    ]);
    expect(readdirSync(folder)).to.eql(['stored.mp4']);
  });

  it('convert MPEG-TS, Matroska and HLS', async () => {
    const remuxed = (name: string) => generate(name, ['-i', CLIP.mp4, '-c', 'copy']);
    await using redis = await startRedis();
    await using site = await serveFolder(dirname(await remuxed('index.m3u8')));
    await using queue = new JobQueue({ redis: redis.url });
    await using worker = new JobWorker({ redis: redis.url, concurrency: 3 });
    void worker.run();
    const folder = temporaryFolder();
    const sources = [await remuxed('clip.ts'), await remuxed('clip.mkv'), `${site.url}/index.m3u8`];
    const paths = sources.map((_, index) => join(folder, `${index}.mp4`));
    for (const [index, source] of sources.entries())
      await queue.add({ command: 'convert', source, path: paths[index] }, { attempts: 1 });
    await redis.until(async () =>
      (await queue.list()).every(({ state }) => state !== 'running' && state !== 'waiting'),
    );
    expect((await queue.list()).map(({ state, error }) => error ?? state)).to.eql(
      Array(3).fill('completed'),
    );
    const filmed = await pictureHashes(CLIP.video);
    for (const path of paths) expect(await pictureHashes(path)).to.eql(filmed);
  });

  it('are passed on by a worker that lacks their variable', async () => {
    await using redis = await startRedis();
    await using queue = new JobQueue({ redis: redis.url });
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    // The two share an environment, so a job's variable is set once a second worker has started it.
    const values: Record<string, string> = { JOB_CAMERA: camera.url, JOB_FILE: CLIP.mp4 };
    using _ = {
      [Symbol.dispose]: () => Object.keys(values).forEach((id) => delete process.env[id]),
    };
    const firstWorkers = new Map<string, JobWorker>();
    const startWorker = () => {
      const worker = new JobWorker({ redis: redis.url });
      worker.on('job-started', (id) => {
        if (!firstWorkers.has(id)) firstWorkers.set(id, worker);
        else if (firstWorkers.get(id) !== worker) process.env[id] = values[id];
      });
      void worker.run();
      return worker;
    };
    await using _one = startWorker();
    await using _other = startWorker();
    const [directory, path] = [temporaryFolder(), join(temporaryFolder(), 'out.mp4')];
    await queue.add({ command: 'hls', source: '${JOB_CAMERA}', directory }, { id: 'JOB_CAMERA' });
    await queue.add(
      { command: 'convert', source: '${JOB_FILE}', path },
      { id: 'JOB_FILE', attempts: 1 },
    );
    await camera.until(() => camera.requests.some(({ method }) => method === 'PLAY'));
    await redis.until(async () => (await queue.get('JOB_FILE'))!.state === 'completed');
  });

  it('outlast a killed worker, a frozen one and a restart of Redis', async function () {
    this.timeout(150_000);
    await using redis = await startRedis();
    await using queue = new JobQueue({ redis: redis.url });
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    const [directory, folder] = [temporaryFolder(), temporaryFolder()];
    using playlist = judgePlaylist(directory);
    const flags = ['--redis', redis.url, '--lock', '3', '--capacity', '1'];
    const workers = [1, 2, 3].map(() => millrace(['worker', ...flags], { timeoutMs: 150_000 }));
    await using _ = { [Symbol.asyncDispose]: async () => workers.forEach((it) => it.killGroup()) };
    await Promise.all(workers.map((it) => it.waitForLine(/Waiting for jobs/)));
    const holder = () =>
      workers.find(({ stdout }) => /door started\n(?!.*door stopped)/s.test(stdout))!;

    await queue.add(
      { command: 'hls', source: camera.url, directory, segmentDurationMs: 1000, mode: 'vod' },
      { id: 'door' },
    );
    await playlist.grows(1);
    const names = ['a.mp4', 'b.mp4', 'c.mp4'];
    for (const name of names) {
      const spec: JobSpec = {
        command: 'convert',
        source: CLIP.mp4,
        path: join(folder, name),
        realTime: true,
      };
      await queue.add(spec, { id: name, attempts: 1 });
    }
    await Promise.all(workers.map((it) => it.waitForLine(/mp4 started/)));
    await playlist.grows(1);

    await workers.splice(workers.indexOf(holder()), 1)[0].stop('SIGKILL');
    await playlist.grows();

    const frozen = holder();
    process.kill(frozen.pid!, 'SIGSTOP');
    await playlist.grows(3);
    process.kill(frozen.pid!, 'SIGCONT');
    await frozen.waitForLine(/door stopped.*LOCK_LOST/);
    await playlist.grows(1);

    const last = holder();
    await redis.restart(() => last.waitForLine(/door stopped.*LOCK_LOST/));
    await playlist.grows();

    await redis.until(
      async () => (await queue.list()).filter(({ state }) => state === 'completed').length === 3,
    );
    for (const worker of workers) expect((await worker.stop()).status).to.equal(0);
    expect(playlist.faults).to.eql([]);
    expect(playlistIn(directory).endlist).to.equal(false);
    expect(await picturesIn(directory)).not.to.be.empty;
    expect(readdirSync(folder).sort()).to.eql(names);
    for (const name of names)
      expect(await pictureHashes(join(folder, name))).to.eql(await pictureHashes(CLIP.video));
  });

  it("take a stray percent sign in Redis's password as it is", async () => {
    await using redis = await startRedis();
    const client = new Redis(redis.url);
    await client.config('SET', 'requirepass', '100%/%ff%').finally(() => client.disconnect());
    await using queue = new JobQueue({ redis: withLogin(redis.url, ':100%%2F%ff%') });
    expect(await queue.list()).to.eql([]);
  });

  it('say so when Redis is not there, and a worker still stops', async () => {
    const url = (await closedUrl()).replace(/rtsp(.*)\/live/, 'redis$1');
    await using worker = millrace(['worker', '--redis', url]);
    const listed = millrace(['jobs', 'list', '--redis', withLogin(url, ':hunter2')]).exited;
    await worker.waitForLine(/REDIS_FAILED/);
    expect((await worker.stop()).status).to.equal(0);
    expect((await listed).stderr)
      .to.contain('ECONNREFUSED')
      .and.not.contain('hunter2');
  });
});
