// Redis as it is run in production: replicas, sentinels, a cluster, and an address that moves.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePort } from './http.js';
import { run, start } from './programs.js';
import { temporaryFolder } from './temporary-folder.js';

/** The password of every data node. It needs escaping in a URL. */
export const PASSWORD = 'hunter2/@';
export const LOGIN = `:${encodeURIComponent(PASSWORD)}`;
export const SENTINEL_PASSWORD = 'hunter2+s';

export type Certificate = Awaited<ReturnType<typeof localhostCertificate>>;
export type RedisNode = Awaited<ReturnType<typeof launch>>;

/** A self-signed certificate that lists the name `localhost`, and no IP address. */
export async function localhostCertificate() {
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((it) => join(temporaryFolder(), it));
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=redis ' +
    '-addext subjectAltName=DNS:localhost';
  await run('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile]);
  return { certFile, keyFile };
}

/** With a certificate, it has a second port for TLS, where clients must show that certificate too. */
async function launch(lines: string[], certificate?: Certificate, isSentinel = false) {
  const [plainPort, folder] = [await freePort(), temporaryFolder()];
  const port = certificate ? await freePort() : plainPort;
  const password = isSentinel ? SENTINEL_PASSWORD : PASSWORD;
  const tls = certificate && [
    `tls-port ${port}`,
    `tls-cert-file ${certificate.certFile}`,
    `tls-key-file ${certificate.keyFile}`,
    `tls-ca-cert-file ${certificate.certFile}`,
    'tls-replication yes',
    'tls-cluster yes',
  ];
  const shared = [
    'bind 127.0.0.1',
    `port ${plainPort}`,
    `dir ${folder}`,
    `requirepass ${password}`,
  ];
  const config = join(folder, 'redis.conf');
  writeFileSync(config, [...shared, ...(tls ?? []), ...lines, ''].join('\n'));
  const server = start('redis-server', isSentinel ? [config, '--sentinel'] : [config]);
  await server.waitForLine(/Ready to accept|\+monitor/);
  return {
    port,
    server,
    async call(command: string, ...words: (string | number)[]): Promise<unknown> {
      const client = new Redis({ host: '127.0.0.1', port: plainPort, password });
      return client.call(command, words).finally(() => client.disconnect());
    },
    /** Leaves its connections open and silent, as a machine that has lost power does. */
    freeze: () => void process.kill(server.pid!, 'SIGSTOP'),
    [Symbol.asyncDispose]: async () => void (await server.stop('SIGKILL')),
  };
}

export function startNode(lines: string[] = [], certificate?: Certificate): Promise<RedisNode> {
  const replication = [`masterauth ${PASSWORD}`, 'repl-diskless-sync-delay 0'];
  return launch(['save ""', ...replication, ...lines], certificate);
}

/** Resolves once a node holds all that its primary has been told so far. */
export async function replicated(primary: RedisNode, replica: RedisNode): Promise<void> {
  await replica.server.waitForLine(/sync: Finished with success/);
  const offsetOf = async (node: RedisNode) =>
    Number(/master_repl_offset:(\d+)/.exec(String(await node.call('INFO', 'replication')))![1]);
  const wanted = await offsetOf(primary);
  while ((await offsetOf(replica)) < wanted);
}

function disposerOf(nodes: RedisNode[]) {
  return async () => void (await Promise.all(nodes.map((node) => node[Symbol.asyncDispose]())));
}

export async function startPair(certificate?: Certificate) {
  const primary = await startNode([], certificate);
  const replica = await startNode([`replicaof 127.0.0.1 ${primary.port}`], certificate);
  await replicated(primary, replica);
  return { primary, replica, [Symbol.asyncDispose]: disposerOf([primary, replica]) };
}

/** A pair that one sentinel knows as `jobs`. */
export async function startSentinel(certificate?: Certificate) {
  const { primary, replica } = await startPair(certificate);
  const lines = [
    `sentinel monitor jobs 127.0.0.1 ${primary.port} 1`,
    `sentinel auth-pass jobs ${PASSWORD}`,
    'sentinel down-after-milliseconds jobs 1500',
    'sentinel failover-timeout jobs 3000',
  ];
  const sentinel = await launch(lines, certificate, true);
  await sentinel.server.waitForLine(/\+slave/);
  const dispose = disposerOf([sentinel, primary, replica]);
  return { sentinel, primary, replica, [Symbol.asyncDispose]: dispose };
}

/** Three primaries. The first has the slot of `{millrace}`, and a replica. */
export async function startCluster(certificate?: Certificate) {
  const nodes: RedisNode[] = [];
  const busPorts: number[] = [];
  while (nodes.length < 4) {
    const busPort = await freePort();
    const lines = ['cluster-enabled yes', `cluster-port ${busPort}`, 'cluster-node-timeout 1000'];
    // A replica that has never had a write would wait for the next ping, before it can be elected.
    nodes.push(await startNode([...lines, 'repl-ping-replica-period 1'], certificate));
    busPorts.push(busPort);
  }
  const [primary, second, third, replica] = nodes;
  const slot = Number(await primary.call('CLUSTER', 'KEYSLOT', 'millrace'));
  await primary.call('CLUSTER', 'ADDSLOTS', slot);
  await second.call('CLUSTER', 'ADDSLOTSRANGE', 0, slot - 1);
  await third.call('CLUSTER', 'ADDSLOTSRANGE', slot + 1, 16_383);
  for (const [index, node] of nodes.entries()) {
    await node.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    for (let other = 0; other < index; other++)
      await node.call('CLUSTER', 'MEET', '127.0.0.1', nodes[other].port, busPorts[other]);
  }
  await replica.server.waitForLine(/Cluster state changed: ok/);
  await replica.call('CLUSTER', 'REPLICATE', String(await primary.call('CLUSTER', 'MYID')));
  await Promise.all(nodes.map(({ server }) => server.waitForLine(/Cluster state changed: ok/)));
  return { primary, replica, [Symbol.asyncDispose]: disposerOf(nodes) };
}

/** One address for a Redis that moves, as a DNS name or a load balancer is. */
export async function startMovingAddress(firstPort: number) {
  let port = firstPort;
  const sockets: Socket[] = [];
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    client.pipe(upstream).pipe(client);
    // A client that gives up on a connection may reset it.
    for (const socket of [client, upstream]) sockets.push(socket.on('error', () => undefined));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `redis://${LOGIN}@127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** New connections go to this port. Old ones stay where they are. */
    moveTo: (newPort: number) => void (port = newPort),
    /** The connections so far stay open, and carry nothing more. */
    silence: () => sockets.forEach((socket) => socket.unpipe().pause()),
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
