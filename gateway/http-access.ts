import type { HttpRequest } from '../net/http/http-reply.js';
import { basicLogin } from '../net/login.js';
import type { GatewayAccess } from './options.js';

/** What `authorize` is asked about a request. */
export function accessOf(
  request: HttpRequest,
  action: GatewayAccess['action'],
  stream: string | undefined,
): GatewayAccess {
  const { authorization } = request.headers;
  const token = /^Bearer +(\S.*)$/i.exec(authorization ?? '')?.[1];
  const { username, hasPassword } = basicLogin(authorization);
  const { remoteAddress = '' } = request.socket;
  const protocol = 'http';
  const access = {
    protocol,
    username,
    hasPassword,
    remoteAddress,
    action,
    stream,
    request,
  } as const;
  // V8 is several times slower to add to an object that begins with a spread, and this runs for each request.
  return token ? { token, ...access } : access;
}
