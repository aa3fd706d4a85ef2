import { asHttp1 } from '../net/http/http-reply.js';
import type { Exchange } from './feature.js';
import { methodsOf, type Match } from './route-table.js';

const REQUEST_HEADERS = 'Authorization, Range, Content-Type, If-Match';
const RESPONSE_HEADERS = 'Millrace-Codecs, Content-Range, Date, Location, Accept-Post, Retry-After';

/** Sets the CORS headers. True if the request's origin may use the routes. */
export function allowOrigin(
  { request, response }: Exchange,
  origins: readonly string[],
  routes: readonly Match[],
): boolean {
  const { origin = '' } = request.headers;
  if (origins.length > 0) response.setHeader('Vary', 'Origin');
  const isNamed = origins.includes(origin);
  // `*` must not let every page on the web reconfigure a gateway.
  const isControl = routes.some(({ rules }) => rules.action === 'control');
  if (!isNamed && (!origins.includes('*') || isControl)) return false;
  response.setHeader('Access-Control-Allow-Origin', isNamed ? origin : '*');
  response.setHeader('Access-Control-Expose-Headers', RESPONSE_HEADERS);
  if (isNamed) response.setHeader('Access-Control-Allow-Credentials', 'true');
  return true;
}

/** True if a browser has sent the request for a page of another origin, which CORS has not allowed. */
export function isFromOtherSite({ request }: Exchange, origins: readonly string[]): boolean {
  const { origin, 'sec-fetch-site': site, host = request.headers[':authority'] } = request.headers;
  if (origin !== undefined && origins.includes(origin)) return false;
  // A proxy may have changed the Host, so the browser's own word comes first.
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

/** Answers OPTIONS, which needs no login. */
export function answerOptions(
  { response }: Exchange,
  routes: readonly Match[],
  isOriginAllowed: boolean,
): void {
  const methods = [...new Set(routes.flatMap(methodsOf)), 'OPTIONS'].join(', ');
  const own = routes.flatMap(({ rules }) => Object.entries(rules.optionsHeaders ?? {}));
  const preflight = {
    'Access-Control-Allow-Methods': methods,
    'Access-Control-Allow-Headers': REQUEST_HEADERS,
    'Access-Control-Max-Age': 600,
  };
  const headers = { Allow: methods, ...Object.fromEntries(own), ...(isOriginAllowed && preflight) };
  // RFC 9725, 4.2 has 200 for a WHIP endpoint.
  asHttp1(response)
    .writeHead(own.length > 0 ? 200 : 204, headers)
    .end();
}
