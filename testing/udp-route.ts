import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelPacket } from '../core/chunks.js';
import { bindUdpPair } from '../net/rtp/udp-pair.js';
import type { Route } from './track-sender.js';

// UDP has no backpressure, so a receiver is given time to empty its kernel buffer.
const BURST_DATAGRAMS = 4;
const BURST_PAUSE_MS = 2;

/** A route that owns two UDP ports. */
export interface UdpRoute extends Route {
  /** The port of RTP. That of RTCP is the next. */
  readonly port: number;
  close(): Promise<void>;
}

/** Binds the camera's ports for one track. */
export async function openUdpRoute(setup: {
  readonly host: string;
  readonly clientAddress: string;
  readonly clientPorts: readonly [rtp: number, rtcp: number];
  readonly gentle: boolean;
  readonly onRtcp: (data: Buffer) => void;
}): Promise<UdpRoute> {
  const { clientAddress, clientPorts } = setup;
  const [rtp, rtcp] = await bindUdpPair({ host: setup.host });
  rtp.resume();
  rtcp.on('data', ({ data }: ChannelPacket) => setup.onRtcp(data));
  let burst = 0;
  return {
    port: await rtp.listening(),
    rtp: (data) => rtp.send(data, clientPorts[0], clientAddress),
    rtcp: (data) => rtcp.send(data, clientPorts[1], clientAddress),
    async room() {
      if (setup.gentle && ++burst % BURST_DATAGRAMS === 0) await sleep(BURST_PAUSE_MS);
    },
    async close() {
      await Promise.all([rtp.stop(), rtcp.stop()]);
    },
  };
}
