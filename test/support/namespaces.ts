// Two hosts of our own, for what must not leave this machine: multicast, discovery, and mocks that listen everywhere.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { run, start, type RunOptions } from './programs.js';

/** It takes root, and a kernel that allows it. */
export function canMakeNamespaces(): boolean {
  const name = `millrace-${randomBytes(4).toString('hex')}`;
  if (spawnSync('ip', ['netns', 'add', name]).status !== 0) return false;
  const link = spawnSync('ip', [
    '-n',
    name,
    ...'link add eth0 type veth peer name eth1'.split(' '),
  ]);
  spawnSync('ip', ['netns', 'delete', name]);
  return link.status === 0;
}

function hostIn(name: string, address: string) {
  const inside = (program: string, args: readonly string[]) => [
    'netns',
    'exec',
    name,
    program,
    ...args,
  ];
  return {
    name,
    address,
    /** Runs `ip` on this host. */
    ip: (words: string) => run('ip', ['-n', name, ...words.split(' ')]),
    start: (program: string, args: readonly string[], options?: RunOptions) =>
      start('ip', inside(program, args), options),
    run: (program: string, args: readonly string[], options?: RunOptions) =>
      run('ip', inside(program, args), options),
  };
}

export type Host = ReturnType<typeof hostIn>;

/** A camera's host and a client's, joined by one cable, which is `eth0` on both. No route leads further. */
export async function createNetwork(subnet = '10.77.0') {
  const id = randomBytes(4).toString('hex');
  const camera = hostIn(`millrace-camera-${id}`, `${subnet}.2`);
  const client = hostIn(`millrace-client-${id}`, `${subnet}.1`);
  const remove = () => {
    for (const { name } of [camera, client]) spawnSync('ip', ['netns', 'delete', name]);
  };
  try {
    for (const { name } of [camera, client]) await run('ip', ['netns', 'add', name]);
    await camera.ip(`link add eth0 type veth peer name eth0 netns ${client.name}`);
    for (const host of [camera, client]) {
      await host.ip(`address add ${host.address}/24 dev eth0`);
      for (const link of ['lo', 'eth0']) await host.ip(`link set ${link} up`);
    }
    // The kernel may take a second to notice the cable.
    for (const host of [camera, client])
      while (!(await host.ip('link show eth0')).stdout.includes('state UP'));
    await camera.ip('route add 224.0.0.0/4 dev eth0');
  } catch (thrown) {
    remove();
    throw thrown;
  }
  return { camera, client, [Symbol.dispose]: remove };
}
