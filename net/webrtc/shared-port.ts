// One UDP port for any number of connections, which ICE tells apart by their user names.
import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { bestEffort } from '../../core/errors.js';
import { SerialQueue } from '../../core/serial-queue.js';
import { bindError, type Address } from '../listener.js';
import { loadAddon, type Addon } from './addon.js';
import { SecureTransport, type MuxedPort } from './secure-transport.js';

/** The addon's threads close the socket a little after its last connection. */
const CLOSING = { checks: 100, everyMs: 10 };

/** A port that stays open until `release`. */
export interface PortLease extends MuxedPort {
  release(): Promise<void>;
}

interface OpenPort extends Address {
  readonly keeper: SecureTransport;
  leases: number;
}

const openPorts = new Set<OpenPort>();
const changes = new SerialQueue();

/** Resolves to the port's number if it is free. The addon gives no reason when it is not. */
async function tryPort({ host, port }: Address): Promise<number> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind({ address: host, port, exclusive: true }), 'listening');
    return socket.address().port;
  } finally {
    await once(socket.close(), 'close');
  }
}

async function open(addon: Addon, address: Address): Promise<OpenPort> {
  const { address: host } = await lookup(address.host);
  const known = [...openPorts].find(({ port }) => port === address.port);
  if (known?.host === host) return known;
  // The addon knows its sockets by their port alone.
  if (known) throw new Error(`this process has that port open at ${known.host}`);
  const port = await tryPort({ host, port: address.port });
  const opened = {
    host,
    port,
    keeper: await SecureTransport.keepOpen({ addon, host, port }),
    leases: 0,
  };
  openPorts.add(opened);
  return opened;
}

async function close(port: OpenPort): Promise<void> {
  openPorts.delete(port);
  await port.keeper.close();
  for (let checks = 0; checks < CLOSING.checks; checks++) {
    if (await tryPort(port).catch(bestEffort)) return;
    await sleep(CLOSING.everyMs);
  }
}

/** Opens a port, or shares one that this process has open. Port 0 is a new one. */
export async function leasePort(address: Address): Promise<PortLease> {
  const addon = await loadAddon();
  return changes.run(async () => {
    const opened = await open(addon, address).catch((cause: unknown) => {
      throw bindError(cause, 'udp', address);
    });
    opened.leases++;
    const release = (): Promise<void> =>
      changes.run(() => (--opened.leases === 0 ? close(opened) : undefined));
    return { host: opened.host, port: opened.port, addon, release };
  });
}
