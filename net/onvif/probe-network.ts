import { randomUUID } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { sleep, type Clock } from '../../core/clock.js';
import { bestEffort, MillraceError, systemCode, type Warn } from '../../core/errors.js';
import { interfaceFor } from '../../elements/rtp/multicast-interface.js';
import { Answers } from '../../protocols/onvif/answers.js';
import {
  DISCOVERY_GROUP,
  DISCOVERY_PORT,
  probeMessage,
  type ProbeMatch,
} from '../../protocols/onvif/probe.js';
import { loadOnvif } from './load-onvif.js';

/** A datagram may be lost, so the probe is repeated, early enough for the answers to arrive. */
const PROBES = 3;
const PROBE_INTERVAL_MS = 200;

export interface ProbeSettings {
  readonly multicastInterface: string | undefined;
  readonly durationMs: number;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  readonly warn: Warn;
}

/** This computer's IPv4 addresses. */
export function ownAddresses(): { address: string; cidr: string | null }[] {
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ family }) => family === 'IPv4');
}

async function bind(socket: Socket, address: string): Promise<void> {
  await once(socket.bind(0, address), 'listening');
  socket.setMulticastInterface(address);
}

function send(socket: Socket, message: string): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.send(message, DISCOVERY_PORT, DISCOVERY_GROUP, (error) =>
      error ? reject(error) : resolve(),
    );
  });
}

/** Asks on each interface who is there, and resolves to those who have answered in time. */
export async function probeNetwork(settings: ProbeSettings): Promise<ProbeMatch[]> {
  const { durationMs, clock, signal, warn } = settings;
  const onvif = await loadOnvif();
  const chosen = interfaceFor(settings.multicastInterface, DISCOVERY_GROUP);
  const addresses = chosen ? [chosen] : ownAddresses().map(({ address }) => address);
  const uuid = randomUUID();
  const answers = new Answers(uuid, (xml) => onvif.parse(xml), warn);
  const failures: string[] = [];

  async function probeFrom(address: string): Promise<void> {
    const socket = createSocket('udp4').on('error', bestEffort);
    socket.on('message', (bytes, from) => answers.add(bytes, from.address));
    try {
      await bind(socket, address);
      const endMs = clock.now() + durationMs;
      for (let sent = 1; sent <= PROBES && clock.now() < endMs && !signal.aborted; sent++) {
        await send(socket, probeMessage(uuid));
        const leftMs = Math.max(0, endMs - clock.now());
        const waitMs = sent < PROBES ? Math.min(PROBE_INTERVAL_MS, leftMs) : leftMs;
        await sleep(clock, waitMs, AbortSignal.any([signal]));
      }
    } catch (thrown) {
      failures.push(`${address} (${systemCode(thrown) ?? 'no reason'})`);
    } finally {
      socket.close();
    }
  }

  await Promise.all(addresses.map(probeFrom));
  const message = `No probe could be sent from ${failures.join(', ') || 'any address'}. Check the network and the firewall.`;
  if (failures.length === addresses.length) throw new MillraceError('BIND_FAILED', message);
  if (failures.length > 0) warn('PROBE_FAILED', message);
  return answers.matches;
}
