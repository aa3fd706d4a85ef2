import type { Socket } from 'node:net';
import type { Clock } from '../../../core/clock.js';
import { reportedElsewhere } from '../../../core/errors.js';
import type { UdpSource } from '../../../elements/rtp/udp-source.js';
import { serializeRtspMessage } from '../../../protocols/rtsp/message.js';
import { parseTransports, type RtspTransport } from '../../../protocols/rtsp/transport.js';
import { FIRST_UDP_CHANNEL } from '../../rtp/media-channels.js';
import type { Outlet } from '../../rtp/track-sender.js';
import { unmapped } from '../../access.js';
import { bindUdpPair } from '../../rtp/udp-pair.js';
import type { Peer, ServerContext } from './context.js';

type Pair = [rtp: number, rtcp: number];

/** How one track travels between the server and one client. */
export interface Route extends Outlet {
  readonly transport: RtspTransport;
  /** The channel numbers of the packets that arrive on this route. */
  readonly channels: Pair;
  readonly sockets?: readonly UdpSource[];
  close(): void;
}

/** The first of a client's offers that can be met. `others` are the session's other routes. */
export async function chooseRoute(
  offers: string,
  index: number,
  others: readonly Route[],
  { isSecure, queueBytes, clock }: ServerContext,
  peer: Peer,
): Promise<Route | undefined> {
  const taken = others.flatMap(({ channels }) => channels);
  for (const offer of parseTransports(offers)) {
    if (offer.multicast || offer.profile) continue;
    if (offer.protocol === 'udp') {
      if (offer.clientPorts && !isSecure) return udpRoute(peer, offer.clientPorts, index, clock);
      continue;
    }
    const channels = offer.interleaved ?? [2 * index, 2 * index + 1];
    if (channels.some((channel) => taken.includes(channel))) continue;
    return tcpRoute(peer.socket, channels, queueBytes);
  }
  return undefined;
}

function tcpRoute(socket: Socket, interleaved: Pair, queueBytes: number): Route {
  const isFull = (): boolean => !socket.writable || socket.writableLength >= queueBytes;
  return {
    transport: { protocol: 'tcp', interleaved },
    channels: interleaved,
    isFull,
    rtp: (frame) => void socket.write(frame.interleaved(interleaved[0])),
    rtcp(data) {
      // The margin lets a BYE through to a reader that is behind.
      if (!socket.writable || socket.writableLength > 2 * queueBytes) return;
      socket.write(serializeRtspMessage({ type: 'data', channel: interleaved[1], data }));
    },
    close: () => undefined,
  };
}

/** Sends only to the address at the other end of the socket, whatever the client names. */
async function udpRoute(
  { socket, onHeard }: Peer,
  clientPorts: Pair,
  index: number,
  clock: Clock,
): Promise<Route> {
  const remoteAddress = unmapped(socket.remoteAddress);
  const channel = FIRST_UDP_CHANNEL + 2 * index;
  const sockets = await bindUdpPair({
    host: unmapped(socket.localAddress),
    remoteAddress,
    channel,
    clock,
  });
  const [rtp, rtcp] = sockets;
  for (const source of sockets) source.on('data', onHeard).on('error', () => socket.destroy());
  const port = await rtp.listening();
  return {
    transport: { protocol: 'udp', clientPorts, serverPorts: [port, port + 1] },
    channels: [channel, channel + 1],
    sockets,
    isFull: () => false,
    rtp(frame) {
      for (const packet of frame.packets) rtp.send(packet, clientPorts[0], remoteAddress);
    },
    rtcp: (data) => rtcp.send(data, clientPorts[1], remoteAddress),
    close() {
      for (const source of sockets) source.stop().catch(reportedElsewhere);
    },
  };
}
