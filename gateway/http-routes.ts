import { toMillraceError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import {
  sendJson,
  sendText,
  whenConnected,
  withoutQuery,
  type HttpHandler,
} from '../net/http/http-reply.js';
import { RequestRefusal } from '../net/http/request-refusal.js';
import { allowOrigin, answerOptions, isFromOtherSite } from './cors.js';
import type { Exchange, GatewayContext } from './feature.js';
import { accessOf } from './http-access.js';
import { findRoutes, methodsOf, type Match } from './route-table.js';

/** What the HTTP routes need of their gateway. */
export interface RouteContext extends GatewayContext {
  readonly corsOrigins: readonly string[];
  readonly challenge: boolean;
}

/** Throws the refusal, unless `authorize` admits the request. */
async function admit(context: RouteContext, route: Match, { request }: Exchange): Promise<void> {
  const { action } = route.rules;
  if (action === 'none') return;
  const access = accessOf(request, action, route.stream);
  const { protocol, remoteAddress, token } = access;
  const showsLogin = request.headers.authorization !== undefined;
  const isAllowed = await context.guard.admits({ protocol, remoteAddress, showsLogin }, () =>
    context.allows(access),
  );
  if (isAllowed) return;
  if (!context.challenge) throw new RequestRefusal(403, 'FORBIDDEN', 'That is not allowed.');
  throw new RequestRefusal(401, 'UNAUTHORIZED', 'A login is needed.', {
    // At `Basic` a browser would hold a page's request with a wrong token, and ask for a password.
    'WWW-Authenticate': token
      ? 'Bearer realm="Millrace"'
      : 'Basic realm="Millrace", charset="UTF-8"',
  });
}

async function answer(context: RouteContext, routes: Match[], exchange: Exchange): Promise<void> {
  const { request, response } = exchange;
  const isOriginAllowed = allowOrigin(exchange, context.corsOrigins, routes);
  if (request.method === 'OPTIONS' && (isOriginAllowed || !routes[0]?.rules.isFirstRelease)) {
    answerOptions(exchange, routes, isOriginAllowed);
    return;
  }
  const route = routes.find((it) => methodsOf(it).includes(request.method ?? ''));
  if (!route) {
    const allowed = routes.flatMap(methodsOf);
    const message = `Only ${allowed.join(' and ')} ${allowed.length > 1 ? 'are' : 'is'} allowed.`;
    throw new RequestRefusal(405, 'BAD_REQUEST', message, { Allow: allowed.join(', ') });
  }
  // A browser adds a stored login to any page's request, and a form can POST with no preflight.
  if (route.rules.action === 'control' && isFromOtherSite(exchange, context.corsOrigins))
    throw new RequestRefusal(403, 'FORBIDDEN', "Another site's page may not use the control API.");
  await new Promise<void>((resolve) => whenConnected(response, resolve));
  await admit(context, route, exchange);
  // The `close` that frees what follows may have passed, even before this handler was called.
  if (!request.socket.destroyed) await route.serve(exchange);
}

/** Warns of a failure that no route has foreseen. Its message may name a path, so it stays here. */
function refusalFor(thrown: unknown, { warn }: RouteContext): RequestRefusal {
  if (thrown instanceof RequestRefusal) return thrown;
  const { code, message } = toMillraceError(thrown);
  warn('REQUEST_FAILED', message);
  const shown = code === 'PACKAGE_FILE_MISSING' ? message : 'The request failed.';
  return new RequestRefusal(500, 'REQUEST_FAILED', shown);
}

/** The routes of a gateway, below a prefix such as `/cameras`. */
export function createGatewayHandler(context: RouteContext, given: string): HttpHandler {
  if (!/^(?:\/[^/?#]+)*\/?$/.test(given))
    throw invalidOption('prefix', 'a path such as "/cameras"', given);
  const prefix = given.replace(/\/$/, '');
  return (request, response, next) => {
    const whole = withoutQuery(request.url);
    const path = `${whole}/`.startsWith(`${prefix}/`) ? whole.slice(prefix.length) || '/' : '';
    // Express takes its own prefix off the URL. The page's links need the slash after it.
    const asked = withoutQuery((request as { originalUrl?: string }).originalUrl ?? whole);
    const isLeftToApp = ({ leftToApp }: Match): boolean =>
      leftToApp === 'always' || (leftToApp === 'at-root' && asked === path);
    const routes = findRoutes(context, path).filter((route) => !next || !isLeftToApp(route));
    if (path === '/' && !asked.endsWith('/')) {
      sendText(response, 308, 'Add a slash.', {
        Location: `./${asked.slice(asked.lastIndexOf('/') + 1)}/`,
      });
    } else if (routes.length > 0) {
      answer(context, routes, { request, response }).catch((thrown: unknown) => {
        const { status, code, message, headers } = refusalFor(thrown, context);
        if (response.headersSent) response.destroy();
        else if (routes[0]?.rules.isFirstRelease) sendText(response, status, message, headers);
        else sendJson(response, status, { code, message }, headers);
      });
    } else if (next) next();
    else sendText(response, 404, 'Not found.');
  };
}
