import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { BlockList, connect, isIPv6, type Socket } from 'node:net';
import { MillraceError } from '../../../core/errors.js';

/** This computer, its networks, and all else that the internet does not route (RFC 6890). */
const PRIVATE_IPV4 = [
  ['0.0.0.0', 8],
  ['10.0.0.0', 8],
  ['100.64.0.0', 10],
  ['127.0.0.0', 8],
  ['169.254.0.0', 16],
  ['172.16.0.0', 12],
  ['192.0.0.0', 24],
  ['192.168.0.0', 16],
  ['198.18.0.0', 15],
  ['224.0.0.0', 3],
] as const;
const PRIVATE_IPV6 = [
  ['::', 96],
  ['64:ff9b:1::', 48],
  ['2002::', 16],
  ['fc00::', 6],
] as const;

const PRIVATE = new BlockList();
for (const [network, bits] of PRIVATE_IPV6) PRIVATE.addSubnet(network, bits, 'ipv6');
for (const [network, bits] of PRIVATE_IPV4) {
  // This also covers its form ::ffff:10.0.0.1. The second is the form that NAT64 gives it.
  PRIVATE.addSubnet(network, bits, 'ipv4');
  PRIVATE.addSubnet(`64:ff9b::${network}`, 96 + bits, 'ipv6');
}

/** How names become addresses, and which of those are public. Tests bring their own. */
export interface Network {
  readonly lookup: (host: string) => Promise<LookupAddress[]>;
  readonly isPublic: (address: string) => boolean;
}

export const systemNetwork: Network = {
  lookup: (host) => lookup(host, { all: true }),
  isPublic: (address) =>
    !address.includes('%') && !PRIVATE.check(address, isIPv6(address) ? 'ipv6' : 'ipv4'),
};

/** Connects to the very addresses that it has checked, so that a second look-up cannot give others. */
export async function connectChecked(
  { host, port }: { readonly host: string; readonly port: number },
  mustBePublic: boolean,
  network: Network,
): Promise<Socket> {
  const found = await network.lookup(host);
  const allowed = found.filter(({ address }) => !mustBePublic || network.isPublic(address));
  if (allowed.length === 0) {
    throw new MillraceError(
      'REDIRECT_REFUSED',
      `A server on a public address leads to ${host}, which is private or on this computer. ` +
        'If you trust that, give its URL yourself.',
    );
  }
  return connect({
    host,
    port,
    autoSelectFamily: true,
    lookup: (_host, _options, callback) => process.nextTick(callback, null, allowed),
  });
}
