import type { Socket } from 'node:net';
import { serializeRtspMessage } from '../../protocols/rtsp/message.js';
import type { RtspTransport } from '../../protocols/rtsp/transport.js';
import { bindUdpPair } from '../udp-pair.js';
import type { PackedFrame } from './packed-frame.js';

type Pair = [rtp: number, rtcp: number];

/** How one track reaches one client. */
export interface Route {
  readonly transport: RtspTransport;
  /** True while the client is too far behind to be sent more. */
  isFull(): boolean;
  rtp(frame: PackedFrame): void;
  rtcp(data: Buffer): void;
  close(): void;
}

export function tcpRoute(socket: Socket, interleaved: Pair, queueBytes: number): Route {
  return {
    transport: { protocol: 'tcp', interleaved },
    isFull: () => !socket.writable || socket.writableLength >= queueBytes,
    rtp: (frame) => void socket.write(frame.interleaved(interleaved[0])),
    rtcp(data) {
      if (!socket.writable) return;
      socket.write(serializeRtspMessage({ type: 'data', channel: interleaved[1], data }));
    },
    close: () => undefined,
  };
}

/** Sends only to the address at the other end of the socket, whatever the client names. */
export async function udpRoute(
  socket: Socket,
  clientPorts: Pair,
  onHeard: () => void,
): Promise<Route> {
  const remoteAddress = unmapped(socket.remoteAddress);
  const pair = await bindUdpPair({ host: unmapped(socket.localAddress), remoteAddress });
  const [rtp, rtcp] = pair;
  for (const source of pair) source.on('data', onHeard).on('error', () => socket.destroy());
  const port = await rtp.listening();
  return {
    transport: { protocol: 'udp', clientPorts, serverPorts: [port, port + 1] },
    isFull: () => false,
    rtp(frame) {
      for (const packet of frame.packets) rtp.send(packet, clientPorts[0], remoteAddress);
    },
    rtcp: (data) => rtcp.send(data, clientPorts[1], remoteAddress),
    close() {
      for (const source of pair) source.stop().catch(() => undefined);
    },
  };
}

/** A socket that listens on both families spells IPv4 addresses as IPv6. */
function unmapped(address = ''): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
