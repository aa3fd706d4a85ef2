import { isIPv4, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';

/**
 * An interface, given by its name or one of its addresses, in the form that joining a group takes.
 * With none, the choice is left to the system.
 */
export function interfaceFor(chosen: string | undefined, group: string): string | undefined {
  if (!chosen) return undefined;
  if (isIPv4(chosen) && isIPv4(group)) return chosen;
  const [address, zone] = chosen.split('%');
  const all = Object.entries(networkInterfaces());
  const [name, own = []] =
    all.find(
      ([it, addresses = []]) =>
        it === (zone ?? chosen) || addresses.some((one) => one.address === address),
    ) ?? [];
  const found = isIPv6(group)
    ? name && `::%${name}`
    : own.find((it) => isIPv4(it.address))?.address;
  if (found) return found;
  throw new MillraceError(
    'BIND_FAILED',
    `This computer has no interface ${quote(chosen)} on which to join ${group}. ` +
      `It has ${all.map(([it]) => it).join(', ')}.`,
  );
}
