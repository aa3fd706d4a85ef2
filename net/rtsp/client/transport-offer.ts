import { MillraceError, reportedElsewhere } from '../../../core/errors.js';
import type { RtspTransport } from '../../../protocols/rtsp/transport.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';
import { bindUdpPair, type PortRange } from '../../rtp/udp-pair.js';
import type { Connection } from './connection.js';
import type { TrackTransport } from '../../rtp/media-channels.js';

/** What a SETUP asks for. */
export interface TransportOffer {
  readonly transport: RtspTransport;
  /** Returns the transport that the server's answer chose. Throws if that cannot be used. */
  accept(
    answer: RtspTransport | undefined,
    connection: Connection,
  ): TrackTransport | Promise<TrackTransport>;
  /** Frees what was reserved. */
  withdraw(): void;
}

export function refused(url: RtspUrl, what: string): MillraceError {
  return new MillraceError('TRANSPORT_REFUSED', `${url.toString()} ${what}`);
}

function interleaved(
  [channel, rtcpChannel]: [number, number],
  connection: Connection,
): TrackTransport {
  const sendRtcp = (data: Buffer): void =>
    connection.offer({ type: 'data', channel: rtcpChannel, data });
  return { channel, rtcpChannel, sendRtcp };
}

export function offerTcp(url: RtspUrl, first: number): TransportOffer {
  const asked: [number, number] = [first, first + 1];
  return {
    transport: { protocol: 'tcp', interleaved: asked },
    accept(answer, connection) {
      // Some servers leave "TCP" out of the answer, so it means UDP only if it names ports.
      if (
        answer?.protocol === 'udp' &&
        !answer.interleaved &&
        (answer.serverPorts ?? answer.ports)
      ) {
        throw refused(url, 'was asked for TCP, and offers only UDP. Choose that transport.');
      }
      return interleaved(answer?.interleaved ?? asked, connection);
    },
    withdraw: () => undefined,
  };
}

export async function offerUdp(
  url: RtspUrl,
  channel: number,
  { addresses, clock }: Connection,
  portRange: PortRange | undefined,
): Promise<TransportOffer> {
  if (url.secure) throw refused(url, 'would lose its encryption over UDP. Choose TCP.');
  if (!addresses) throw refused(url, 'is reached by a dialler that has no UDP. Choose TCP.');
  // Always the peer of the connection, never an address that a reply names.
  const { local: host, remote: remoteAddress } = addresses;
  const sockets = await bindUdpPair({ host, remoteAddress, channel, portRange, clock });
  const [rtp, rtcp] = sockets;
  for (const socket of sockets) socket.on('error', reportedElsewhere);
  const withdraw = (): void => sockets.forEach((socket) => socket.destroy());
  return {
    transport: { protocol: 'udp', clientPorts: [await rtp.listening(), await rtcp.listening()] },
    accept(answer, connection) {
      if (answer?.protocol === 'tcp' && answer.interleaved) {
        withdraw();
        return interleaved(answer.interleaved, connection);
      }
      if (answer?.multicast)
        throw refused(url, 'offers only multicast over UDP. Choose that, or TCP.');
      const sender = (index: 0 | 1) => (data: Buffer) => {
        const port = answer?.serverPorts?.[index] ?? sockets[index].remotePort;
        if (port) sockets[index].send(data, port, remoteAddress);
      };
      const udp = { sockets, sendRtp: sender(0) };
      return { channel, rtcpChannel: channel + 1, sendRtcp: sender(1), udp };
    },
    withdraw,
  };
}
