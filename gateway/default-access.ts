import { isAllowedByDefault, isLoopback } from '../net/access.js';
import { hostnameOf, type HttpRequest } from '../net/http/http-reply.js';
import type { GatewayAccess, GatewaySettings } from './options.js';

/** A foreign page can reach loopback by pointing its own name there, but not hide that name. */
export function namesThisComputer(request: HttpRequest, allowedHosts: readonly string[]): boolean {
  const name = hostnameOf(request) ?? '';
  return isLoopback(name.replace(/^\[|\]$/g, '')) || allowedHosts.includes(name);
}

/**
 * The rule of a gateway that has no `authorize`. Its handler may be mounted in a server that listens
 * anywhere, or stand behind a proxy, so a request that changes something must itself be local.
 */
export function isAllowedWithoutHook(
  { action, request, remoteAddress }: GatewayAccess,
  { host, allowedHosts }: Pick<GatewaySettings, 'host' | 'allowedHosts'>,
): boolean {
  if (!isAllowedByDefault(action, host)) return false;
  if (!request) return true;
  const isProxied = 'forwarded' in request.headers || 'x-forwarded-for' in request.headers;
  const isLocal = !isProxied && namesThisComputer(request, allowedHosts);
  return isAllowedByDefault(action, isLocal ? remoteAddress : '');
}
