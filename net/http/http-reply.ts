import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';

/** A request of `node:http`, `node:http2` or a framework on top of them. */
export type HttpRequest = IncomingMessage | Http2ServerRequest;
/** The response to an `HttpRequest`. */
export type HttpResponse = ServerResponse | Http2ServerResponse;

/** Answers requests. With `next`, as in Express, it hands on those that are not its own. */
export type HttpHandler = (request: HttpRequest, response: HttpResponse, next?: () => void) => void;

/** Node's two kinds of response have the same methods, but the compiler cannot call their union. */
export function asHttp1(response: HttpResponse): ServerResponse {
  return response as ServerResponse;
}

/** The path of a request, not decoded, and its query. */
export function splitTarget({ url = '/' }: HttpRequest): [path: string, query: URLSearchParams] {
  const mark = `${url}?`.indexOf('?');
  return [url.slice(0, mark), new URLSearchParams(url.slice(mark + 1))];
}

export function sendText(
  response: HttpResponse,
  status: number,
  text: string,
  headers: OutgoingHttpHeaders = {},
): void {
  const type = { 'Content-Type': 'text/plain; charset=utf-8', 'X-Content-Type-Options': 'nosniff' };
  asHttp1(response).writeHead(status, { ...type, 'Cache-Control': 'no-store', ...headers });
  asHttp1(response).end(`${text}\n`);
}

/** Answers 405, and returns true, for a request that is neither GET nor HEAD. */
export function refuseMethod({ method }: HttpRequest, response: HttpResponse): boolean {
  if (method === 'GET' || method === 'HEAD') return false;
  sendText(response, 405, 'Only GET and HEAD are allowed.', { Allow: 'GET, HEAD' });
  return true;
}

/** Sends a body, or the one range of it that was asked for (RFC 9110, 14). */
export function sendBytes(
  request: HttpRequest,
  response: HttpResponse,
  body: Buffer,
  headers: OutgoingHttpHeaders,
): void {
  const [, from = '', to = ''] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  const isPart = from !== '' || to !== '';
  const start = from || !isPart ? Number(from) : Math.max(body.length - Number(to), 0);
  const end = from && to ? Math.min(Number(to) + 1, body.length) : body.length;
  if (isPart && start >= end) {
    sendText(response, 416, 'No such range.', { 'Content-Range': `bytes */${body.length}` });
    return;
  }
  asHttp1(response).writeHead(isPart ? 206 : 200, {
    ...headers,
    'Accept-Ranges': 'bytes',
    'X-Content-Type-Options': 'nosniff',
    'Content-Length': end - start,
    ...(isPart && { 'Content-Range': `bytes ${start}-${end - 1}/${body.length}` }),
  });
  asHttp1(response).end(request.method === 'HEAD' ? undefined : body.subarray(start, end));
}
