import { once } from 'node:events';
import { isIPv6, type AddressInfo, type Server } from 'node:net';
import { MillraceError, systemCode, toMillraceError } from '../core/errors.js';
import { integerOption, invalidOption } from '../core/options.js';

/** Where a server listens. */
export interface Address {
  readonly host: string;
  readonly port: number;
}

/** A server's key and certificate chain, in PEM. */
export interface TlsIdentity {
  readonly key: string | Buffer;
  readonly cert: string | Buffer;
}

export function addressOption(host = '127.0.0.1', port: number, portName = 'port'): Address {
  // Node takes an empty host to mean every address.
  if (typeof host !== 'string' || !host) throw invalidOption('host', 'a local address', host);
  return { host, port: integerOption(portName, port, 0, 0xffff) };
}

export function originOf(scheme: string, { host, port }: Address): string {
  return `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** The error for a key or a certificate that Node refuses. */
export function identityError(cause: unknown): MillraceError {
  const reason = systemCode(cause) ?? 'not PEM';
  return new MillraceError(
    'INVALID_OPTION',
    `The TLS key and certificate cannot be used (${reason}).`,
  );
}

/** `PORT_IN_USE` or `BIND_FAILED`. */
export function bindError(cause: unknown, scheme: string, address: Address): MillraceError {
  return new MillraceError(
    systemCode(cause) === 'EADDRINUSE' ? 'PORT_IN_USE' : 'BIND_FAILED',
    `Cannot listen at ${originOf(scheme, address)} (${toMillraceError(cause).message}). ` +
      'Choose another port, or another address of this computer.',
    { cause },
  );
}

/** Opens a port, and resolves to its number. Rejects with `PORT_IN_USE` or `BIND_FAILED`. */
export async function listenAt(server: Server, scheme: string, address: Address): Promise<number> {
  try {
    await once(server.listen({ ...address, backlog: 1024 }), 'listening');
  } catch (cause) {
    throw bindError(cause, scheme, address);
  }
  return (server.address() as AddressInfo).port;
}
