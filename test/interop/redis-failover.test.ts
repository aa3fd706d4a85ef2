import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { JobQueue, JobWorker, type JobQueueOptions } from '../../jobs/index.js';
import { clip, closedUrl, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { CLIP } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import {
  localhostCertificate,
  LOGIN,
  replicated,
  SENTINEL_PASSWORD,
  startCluster,
  startMovingAddress,
  startPair,
  startSentinel,
} from '../support/redis-setups.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** A queue gives up on a command after 5 s, and an election may take longer. */
async function addConversion(queue: JobQueue): Promise<void> {
  const path = join(temporaryFolder(), 'out.mp4');
  const add = () => queue.add({ command: 'convert', source: CLIP.mp4, path }, { id: 'next' });
  await add().catch(add).catch(add);
}

/** A worker that records one camera, and the queue that it was added to. */
async function startRecording(options: JobQueueOptions, lockMs?: number) {
  const camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
  const queue = new JobQueue(options);
  const worker = new JobWorker({ ...options, lockMs });
  const log: string[] = [];
  const write = (line: string) => worker.emit('logged', log.push(line));
  worker
    .on('warning', ({ code, message }) => write(`${code} ${message}`))
    .on('recovered', () => write('recovered'))
    .on('job-ended', (id, error) => write(`${id} ${error?.code ?? 'completed'}`));
  void worker.run();
  const plays = (count: number) =>
    camera.until(() => camera.requests.filter(({ method }) => method === 'PLAY').length >= count);
  /** Resolves once the lines of the log, joined, match. */
  const logs = async (pattern: RegExp) => {
    while (!pattern.test(log.join('\n'))) await once(worker, 'logged');
  };
  const directory = temporaryFolder();
  await queue.add({ command: 'record', source: camera.url, directory }, { id: 'door' });
  await plays(1);
  return {
    log,
    logs,
    /** The outage and its end are told, and every connection works: a new job is added and run. */
    async recovers() {
      const startMs = performance.now();
      await addConversion(queue);
      await logs(/REDIS_FAILED.*recovered/s);
      await logs(/next completed/);
      await plays(log.includes('door LOCK_LOST') ? 2 : 1);
      expect(performance.now() - startMs).to.be.below(30_000);
      expect(log.join()).not.to.contain('hunter2');
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([worker.stop(), queue.close()]);
      await camera[Symbol.asyncDispose]();
    },
  };
}

async function tlsSetup() {
  const certificate = await localhostCertificate();
  const [cert, key] = [certificate.certFile, certificate.keyFile].map((it) => readFileSync(it));
  return { certificate, redisTls: { ca: cert, cert, key } };
}

describeWith(['redis', 'openssl'], 'when Redis fails over', () => {
  it('a camera is not interrupted, though the old primary stays connected as a replica', async () => {
    await using pair = await startPair();
    using address = await startMovingAddress(pair.primary.port);
    await using site = await startRecording({ redis: address.url });
    await replicated(pair.primary, pair.replica);
    await pair.replica.call('REPLICAOF', 'NO', 'ONE');
    address.moveTo(pair.replica.port);
    await pair.primary.call('REPLICAOF', '127.0.0.1', pair.replica.port);
    await site.recovers();
    expect(site.log.join()).to.contain('READONLY');
    expect(site.log).not.to.contain('door LOCK_LOST');
  });

  it('a camera runs again after the address has led to a replica for longer than the lock', async () => {
    await using pair = await startPair();
    using address = await startMovingAddress(pair.primary.port);
    await using site = await startRecording({ redis: address.url }, 2000);
    await replicated(pair.primary, pair.replica);
    await pair.replica.call('REPLICAOF', 'NO', 'ONE');
    await pair.primary.call('REPLICAOF', '127.0.0.1', pair.replica.port);
    await site.logs(/READONLY/);
    await site.logs(/door LOCK_LOST/);
    expect(site.log.join()).not.to.match(/READONLY.*recovered/);
    address.moveTo(pair.replica.port);
    await site.recovers();
  });

  it('a camera runs again, though the old connections stay open and silent', async () => {
    await using pair = await startPair();
    using address = await startMovingAddress(pair.primary.port);
    await using site = await startRecording({ redis: address.url }, 1000);
    await replicated(pair.primary, pair.replica);
    await pair.replica.call('REPLICAOF', 'NO', 'ONE');
    address.moveTo(pair.replica.port);
    address.silence();
    await site.recovers();
    expect(site.log).to.contain('door LOCK_LOST');
  });

  it('a camera follows the sentinel from a frozen primary, over TLS', async () => {
    const { certificate, redisTls } = await tlsSetup();
    await using setup = await startSentinel(certificate);
    const hosts = `${new URL(await closedUrl()).host},localhost:${setup.sentinel.port}`;
    const redis = `rediss+sentinel://${LOGIN}@${hosts}/jobs/2?sentinelPassword=${SENTINEL_PASSWORD}`;
    await using site = await startRecording({ redis, redisTls }, 1500);
    await replicated(setup.primary, setup.replica);
    setup.primary.freeze();
    await site.recovers();
    expect(await setup.replica.call('INFO', 'keyspace')).to.contain('db2:');
  });

  it('a camera follows a cluster over TLS, though the only node in the URL is the frozen one', async () => {
    const { certificate, redisTls } = await tlsSetup();
    await using cluster = await startCluster(certificate);
    const redis = `rediss+cluster://${LOGIN}@localhost:${cluster.primary.port}`;
    await using site = await startRecording({ redis, redisTls }, 1500);
    await replicated(cluster.primary, cluster.replica);
    cluster.primary.freeze();
    await site.recovers();
    expect(await cluster.replica.call('EXISTS', '{millrace}:cameras:job-door')).to.equal(1);
  });
});
