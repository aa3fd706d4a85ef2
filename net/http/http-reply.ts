import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';

const HTTP2_PIECE_BYTES = 64 * 1024;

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
export function splitTarget(request: HttpRequest): [path: string, query: URLSearchParams] {
  return [withoutQuery(request.url), new URLSearchParams(queryOf(request))];
}

export function withoutQuery(url = '/'): string {
  const mark = url.indexOf('?');
  return mark < 0 ? url : url.slice(0, mark);
}

/** The query of a request as it was sent, without its question mark. */
export function queryOf({ url = '/' }: HttpRequest): string {
  return url.slice(withoutQuery(url).length + 1);
}

/** The host that a request was sent to, without its port. IPv6 keeps its brackets. */
export function hostnameOf({ headers }: HttpRequest): string | undefined {
  const host = headers.host ?? String(headers[':authority'] ?? '');
  return /^(\[[\da-f:.]+\]|[\w.-]+)(?::\d+)?$/i.exec(host)?.[1]?.toLowerCase();
}

/**
 * Calls back once a response has its connection. Until then, behind another request on it, it would
 * never hear that its client has left.
 */
export function whenConnected(response: HttpResponse, callback: () => void): void {
  if (response.socket === null) response.once('socket', () => process.nextTick(callback));
  else callback();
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

export function sendJson(
  response: HttpResponse,
  status: number,
  value: object,
  headers: OutgoingHttpHeaders = {},
): void {
  sendText(response, status, JSON.stringify(value), {
    'Content-Type': 'application/json',
    ...headers,
  });
}

/** Answers 405, and returns true, for a request that is neither GET nor HEAD. */
export function refuseMethod({ method }: HttpRequest, response: HttpResponse): boolean {
  if (method === 'GET' || method === 'HEAD') return false;
  sendText(response, 405, 'Only GET and HEAD are allowed.', { Allow: 'GET, HEAD' });
  return true;
}

/** Node refuses the new requests of an HTTP/2 session in which over 10 MB wait to be sent. */
function endInPieces(response: HttpResponse, body: Buffer): void {
  if (body.length <= HTTP2_PIECE_BYTES) {
    asHttp1(response).end(body);
    return;
  }
  asHttp1(response).write(body.subarray(0, HTTP2_PIECE_BYTES), (error) => {
    if (!error) endInPieces(response, body.subarray(HTTP2_PIECE_BYTES));
  });
}

/** The one range of a body that was asked for, or all of it (RFC 9110, 14). */
export function rangeOf(
  { headers }: HttpRequest,
  size: number,
  etag?: unknown,
): { start: number; end: number; isPart: boolean } {
  const isOutdated = etag !== undefined && (headers['if-range'] ?? etag) !== etag;
  const [, from = '', to = ''] =
    (!isOutdated && /^bytes=(\d*)-(\d*)$/.exec(headers.range ?? '')) || [];
  const isPart = from !== '' || to !== '';
  const start = from || !isPart ? Number(from) : Math.max(size - Number(to), 0);
  const end = from && to ? Math.min(Number(to) + 1, size) : size;
  return { start, end, isPart };
}

/** Writes the head for a range of a body. False if the request needs no more than that. */
export function beginRange(
  request: HttpRequest,
  response: HttpResponse,
  size: number,
  headers: OutgoingHttpHeaders,
): boolean {
  const { start, end, isPart } = rangeOf(request, size, headers.ETag);
  if (isPart && start >= end) {
    sendText(response, 416, 'No such range.', { 'Content-Range': `bytes */${size}` });
    return false;
  }
  asHttp1(response).writeHead(isPart ? 206 : 200, {
    // V8 is several times slower to add to an object that begins with a spread.
    'Accept-Ranges': 'bytes',
    ...headers,
    'X-Content-Type-Options': 'nosniff',
    'Content-Length': end - start,
    ...(isPart && { 'Content-Range': `bytes ${start}-${end - 1}/${size}` }),
  });
  if (request.method === 'HEAD') asHttp1(response).end();
  return request.method !== 'HEAD';
}

/** Sends a body, or the one range of it that was asked for. */
export function sendBytes(
  request: HttpRequest,
  response: HttpResponse,
  body: Buffer,
  headers: OutgoingHttpHeaders,
): void {
  if (!beginRange(request, response, body.length, headers)) return;
  const { start, end } = rangeOf(request, body.length, headers.ETag);
  if (request.httpVersionMajor === 2) endInPieces(response, body.subarray(start, end));
  else asHttp1(response).end(body.subarray(start, end));
}

/** Writes a piece of a body, and resolves once its bytes may be reused. False if the client has left. */
export function sendPiece(response: HttpResponse, piece: Buffer): Promise<boolean> {
  return new Promise((resolve) => {
    const onClose = (): void => resolve(false);
    response.once('close', onClose);
    asHttp1(response).write(piece, (error) => {
      response.off('close', onClose);
      resolve(!error);
    });
  });
}
