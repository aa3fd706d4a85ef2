import { isIP, isIPv6 } from 'node:net';
import { reportedElsewhere } from '../../../core/errors.js';
import { isMulticast, UdpSource } from '../../../elements/rtp/udp-source.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';
import { isLoopback } from '../../access.js';
import { refused, type TransportOffer } from './transport-offer.js';

/** The server chooses the group and its ports. `chosen` is an interface's name or address. */
export function offerMulticast(url: RtspUrl, channel: number, chosen?: string): TransportOffer {
  if (url.secure) throw refused(url, 'would lose its encryption over multicast. Choose TCP.');
  const sockets: UdpSource[] = [];
  return {
    transport: { protocol: 'udp', multicast: true },
    async accept(answer, { addresses, clock }) {
      const { destination: group = '', ports = answer?.clientPorts, source } = answer ?? {};
      if (!isMulticast(group) || !ports)
        throw refused(url, 'names no multicast group. Turn multicast on in the camera.');
      // A server on this computer sends by whichever interface the system chooses.
      const route = addresses && !isLoopback(addresses.remote) ? addresses : undefined;
      const isSameFamily = route && isIPv6(route.local) === isIPv6(group);
      const multicastInterface = chosen ?? (isSameFamily ? route.local : undefined);
      const join = (index: 0 | 1, remoteAddress?: string): UdpSource => {
        const place = { host: group, port: ports[index], channel: channel + index };
        const socket = new UdpSource({ ...place, multicastInterface, remoteAddress, clock });
        sockets.push(socket.on('error', reportedElsewhere));
        return socket;
      };
      // Cameras leave the factory with the same group. Other readers do send to the RTCP port.
      const sender = source && isIP(source) ? source : isSameFamily ? route.remote : undefined;
      const [rtp, rtcp] = [join(0, sender), join(1)];
      await Promise.all([rtp.listening(), rtcp.listening()]);
      const sendRtcp = (data: Buffer): void => {
        if (isSameFamily) rtcp.send(data, answer?.serverPorts?.[1] ?? ports[1], route.remote);
      };
      const udp = { sockets, sendRtp: () => undefined, isShared: true };
      return { channel, rtcpChannel: channel + 1, sendRtcp, udp };
    },
    withdraw: () => sockets.forEach((socket) => socket.destroy()),
  };
}
