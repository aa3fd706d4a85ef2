/** True for a name or an address that only this computer can reach. */
export function isLoopback(host: string): boolean {
  return /^(?:localhost|(?:::ffff:)?127(?:\.\d{1,3}){3}|::1)$/i.test(host);
}

/** The rule of every server that has no `authorize`: all may watch, and on loopback all may change things. */
export function isAllowedByDefault(action: string, listeningHost: string): boolean {
  return !['publish', 'control', 'talk'].includes(action) || isLoopback(listeningHost);
}

/** A socket that listens on IPv6 shows an IPv4 peer as `::ffff:10.0.0.5`. */
export function unmapped(address = ''): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
