import { lookup } from 'node:dns/promises';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MillraceError } from '../../core/errors.js';

/** Browsers pass over a candidate that is a name. It is looked up each time, as it may be dynamic. */
async function addressesOf(host: string): Promise<string[]> {
  try {
    return (await lookup(host, { all: true })).map(({ address }) => address);
  } catch (cause) {
    const message = `The WebRTC host ${host} has no address. Check the name, or give an IP address.`;
    throw new MillraceError('HOST_NOT_FOUND', message, { cause });
  }
}

function localAddresses(bound: string): string[] {
  if (bound !== '0.0.0.0' && bound !== '::') return [bound];
  return Object.values(networkInterfaces())
    .flatMap((addresses = []) => addresses)
    .filter(({ address, scopeid }) => (isIPv4(address) || bound === '::') && !scopeid)
    .sort((a, b) => Number(a.internal) - Number(b.internal))
    .map(({ address }) => address);
}

/** Where a peer is told to send: to the hosts that the user has named, then to our own addresses. */
export async function announcedAddresses(
  bound: string,
  hosts: readonly string[],
): Promise<string[]> {
  const named = await Promise.all(hosts.map(addressesOf));
  return [...new Set([...named.flat(), ...localAddresses(bound)])];
}
