import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { expect } from 'chai';
import { JobQueue, JobWorker } from '../../jobs/index.js';
import { failure } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { CLIP } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import {
  localhostCertificate,
  LOGIN,
  SENTINEL_PASSWORD,
  startCluster,
  startNode,
  startPair,
  startSentinel,
  type Certificate,
} from '../support/redis-setups.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** Ends TLS in front of a Redis, as hosted ones do, and only for clients that ask for `localhost`. */
async function startSniRouter(port: number, { certFile, keyFile }: Certificate) {
  const identity = { cert: readFileSync(certFile), key: readFileSync(keyFile) };
  const server = createServer(identity, (client) => {
    if (client.servername !== 'localhost') return void client.destroy();
    const upstream = connect(port, '127.0.0.1').on('error', () => client.destroy());
    client.on('error', () => upstream.destroy());
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address() as AddressInfo;
  return { port: address.port, [Symbol.dispose]: () => void server.close() };
}

/** Queues a job with one command, and returns the worker command that has run it. */
async function runJob(flags: string[]) {
  const path = join(temporaryFolder(), 'out.mp4');
  const worker = millrace(['worker', ...flags]);
  const added = await millrace(['jobs', 'add', ...flags, '--id', 'a', 'convert', CLIP.mp4, path])
    .exited;
  expect(added).to.include({ stdout: 'a\n', stderr: '' });
  await worker.waitForLine(/^a completed/);
  return worker;
}

describeWith(['redis', 'openssl'], 'the address of Redis', () => {
  it("is sent as SNI, by the URL's name or by the one that is given", async () => {
    const certificate = await localhostCertificate();
    await using node = await startNode();
    using router = await startSniRouter(node.port, certificate);
    await using queue = new JobQueue({
      redis: `rediss://${LOGIN}@localhost:${router.port}`,
      redisTls: { ca: readFileSync(certificate.certFile) },
    });
    expect(await queue.list()).to.eql([]);
    await using _ = await runJob([
      ...['--redis', `rediss://${LOGIN}@127.0.0.1:${router.port}`],
      ...['--redis-ca', certificate.certFile, '--redis-servername', 'localhost'],
    ]);
    expect(await node.call('EXISTS', 'millrace:batch:job-a')).to.equal(1);
  });

  it('is refused if its certificate is for another name, or from an unknown authority', async () => {
    const certificate = await localhostCertificate();
    await using node = await startNode();
    using router = await startSniRouter(node.port, certificate);
    const refusal = async (host: string, ca?: Buffer): Promise<string> => {
      const redis = `rediss://${LOGIN}@${host}:${router.port}`;
      await using worker = new JobWorker({ redis, redisTls: { ca } });
      void worker.run();
      const [{ message }] = await once(worker, 'warning');
      return message;
    };
    const [wrongName, unknownAuthority] = await Promise.all([
      refusal('127.0.0.1', readFileSync(certificate.certFile)),
      refusal('localhost'),
    ]);
    expect(wrongName).to.contain('ERR_TLS_CERT_ALTNAME_INVALID').and.not.contain('hunter2');
    expect(unknownAuthority).to.contain('SELF_SIGNED').and.not.contain('hunter2');
  });

  it('may be a sentinel, and the command logs a failover and its end', async () => {
    await using setup = await startSentinel();
    const url = `redis+sentinel://${LOGIN}@127.0.0.1:${setup.sentinel.port}/jobs`;
    const redis = `${url}?sentinelPassword=${SENTINEL_PASSWORD}`;
    await using worker = await runJob(['--redis', redis]);
    await setup.sentinel.call('SENTINEL', 'FAILOVER', 'jobs');
    await worker.waitForLine(/Redis is back/);
    const { status, stderr } = await worker.stop();
    expect(status).to.equal(0);
    expect(stderr)
      .to.match(/REDIS_FAILED.*Redis is back/s)
      .and.not.contain('hunter2');
  });

  it('may be a cluster, with a prefix that has a hash tag of its own', async () => {
    await using cluster = await startCluster();
    const host = `${LOGIN}@127.0.0.1:${cluster.primary.port}`;
    const flags = ['--redis', `redis+cluster://${host}`, '--redis-prefix', 'site.{millrace}'];
    await using worker = await runJob(flags);
    expect(await cluster.primary.call('EXISTS', 'site.{millrace}:batch:job-a')).to.equal(1);
    expect((await worker.stop()).status).to.equal(0);

    await using mistaken = new JobQueue({ redis: `redis://${host}` });
    expect((await failure(mistaken.list(), 'REDIS_FAILED')).message).to.contain('redis+cluster://');
  });

  it('may be a replica, to list jobs', async () => {
    await using pair = await startPair();
    await using queue = new JobQueue({ redis: `redis://${LOGIN}@127.0.0.1:${pair.replica.port}` });
    expect(await queue.list()).to.eql([]);
  });
});
