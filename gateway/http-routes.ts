import { readFile } from 'node:fs/promises';
import { toMillraceError, type Warn } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import {
  asHttp1,
  refuseMethod,
  sendBytes,
  sendText,
  splitTarget,
  type HttpHandler,
  type HttpRequest,
  type HttpResponse,
} from '../net/http/http-reply.js';
import { basicLogin } from '../net/login.js';
import { DASHBOARD_FOLDER } from '../pipelines/dashboard-folder.js';
import { serveHls, serveLiveMp4 } from './media-routes.js';
import { metricsOf } from './metrics.js';
import { isStreamName, type GatewayAccess } from './options.js';
import type { StreamStatus } from './status.js';
import type { GatewayStream } from './stream.js';

const PAGE_FILES = new Map<string, readonly [file: string, type: string]>([
  ['/', ['dashboard.html', 'text/html']],
  ['/dashboard.css', ['dashboard.css', 'text/css']],
  ['/dashboard.js', ['dashboard.js', 'text/javascript']],
  ['/player.js', ['player.js', 'text/javascript']],
  ['/connections.js', ['connections.js', 'text/javascript']],
  ['/hls.min.js', ['hls.min.js', 'text/javascript']],
]);
const PAGE_POLICY = "default-src 'self'; media-src 'self' blob:; worker-src blob:; img-src data:";
const MEDIA_PATH =
  /^\/([^/]+)\/(live\.mp4|(?:index|media)\.m3u8|(?:init|segment|part)-[\w-]+\.(?:mp4|m4s))$/;

/** What the HTTP routes need of their gateway. */
export interface RouteContext {
  readonly corsOrigins: readonly string[];
  readonly streams: ReadonlyMap<string, GatewayStream>;
  readonly statuses: () => StreamStatus[];
  /** The RTSP and RTMP addresses of a stream, for a client that knows us by this name. */
  readonly urlsOf: (name: string, hostname: string) => Record<string, string>;
  readonly allows: (access: GatewayAccess) => Promise<boolean>;
  readonly warn: Warn;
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

function streamOf(path: string): { name: string; file: string } | undefined {
  const [, encoded, file = ''] = MEDIA_PATH.exec(path) ?? [];
  try {
    const name = decodeURIComponent(encoded ?? '');
    return isStreamName(name) ? { name, file } : undefined;
  } catch {
    return undefined;
  }
}

/** Sets the CORS headers. True if the request was a preflight, and has been answered. */
function answerCors(
  request: HttpRequest,
  response: HttpResponse,
  origins: readonly string[],
): boolean {
  const { origin = '' } = request.headers;
  if (origins.length > 0) response.setHeader('Vary', 'Origin');
  if (!origins.includes(origin) && !origins.includes('*')) return false;
  response.setHeader('Access-Control-Allow-Origin', origins.includes(origin) ? origin : '*');
  response.setHeader('Access-Control-Expose-Headers', 'Millrace-Codecs, Content-Range, Date');
  if (origins.includes(origin)) response.setHeader('Access-Control-Allow-Credentials', 'true');
  if (request.method !== 'OPTIONS') return false;
  asHttp1(response)
    .writeHead(204, {
      'Access-Control-Allow-Headers': 'Authorization, Range',
      'Access-Control-Max-Age': 600,
    })
    .end();
  return true;
}

async function inspect(
  context: RouteContext,
  path: string,
  request: HttpRequest,
  response: HttpResponse,
): Promise<void> {
  const send = (type: string, body: string | Buffer, more = {}): void =>
    sendBytes(request, response, Buffer.from(body), {
      'Content-Type': type,
      'Cache-Control': 'no-store',
      ...more,
    });
  const [file, type] = PAGE_FILES.get(path) ?? [];
  if (file) {
    send(`${type ?? ''}; charset=utf-8`, await readFile(new URL(file, DASHBOARD_FOLDER)), {
      'Content-Security-Policy': PAGE_POLICY,
    });
  } else if (path === '/metrics') {
    const { type: metricsType, text } = await metricsOf(context.statuses());
    send(metricsType, text);
  } else {
    const streams = context.statuses().map((status) => {
      const base = encodeURIComponent(status.name);
      const others = context.urlsOf(status.name, hostnameOf(request) ?? 'localhost');
      return { ...status, urls: { hls: `${base}/index.m3u8`, mp4: `${base}/live.mp4`, ...others } };
    });
    send('application/json', JSON.stringify({ streams }));
  }
}

async function answer(
  context: RouteContext,
  path: string,
  request: HttpRequest,
  response: HttpResponse,
): Promise<void> {
  if (answerCors(request, response, context.corsOrigins) || refuseMethod(request, response)) return;
  if (path === '/healthz') {
    sendText(response, 200, 'ok');
    return;
  }
  const target = streamOf(path);
  await new Promise<void>((resolve) => whenConnected(response, resolve));
  const isAllowed = await context.allows({
    ...basicLogin(request.headers.authorization),
    ...{ action: target ? 'read' : 'inspect', stream: target?.name, protocol: 'http', request },
    remoteAddress: request.socket.remoteAddress ?? '',
  });
  // The `close` that frees what follows may have passed, even before this handler was called.
  if (request.socket.destroyed) return;
  if (!isAllowed) {
    sendText(response, 401, 'A login is needed.', {
      'WWW-Authenticate': 'Basic realm="Millrace", charset="UTF-8"',
    });
    return;
  }
  if (!target) return inspect(context, path, request, response);
  const stream = context.streams.get(target.name);
  if (!stream) {
    sendText(response, 404, 'There is no such stream.');
    return;
  }
  response.once('close', stream.hold());
  const media = { request, response, stream, file: target.file, query: splitTarget(request)[1] };
  return target.file === 'live.mp4' ? serveLiveMp4(media) : serveHls(media);
}

/** The routes of a gateway, below a prefix such as `/cameras`. */
export function createGatewayHandler(context: RouteContext, given: string): HttpHandler {
  if (!/^(?:\/[^/?#]+)*\/?$/.test(given))
    throw invalidOption('prefix', 'a path such as "/cameras"', given);
  const prefix = given.replace(/\/$/, '');
  return (request, response, next) => {
    const [whole] = splitTarget(request);
    const path = `${whole}/`.startsWith(`${prefix}/`) ? whole.slice(prefix.length) || '/' : '';
    // Express takes its own prefix off the URL. The page's links need the slash after it.
    const [asked = ''] = ((request as { originalUrl?: string }).originalUrl ?? whole).split('?');
    const isOurs =
      PAGE_FILES.has(path) ||
      ['/healthz', '/metrics', '/api/streams'].includes(path) ||
      streamOf(path);
    if (path === '/' && !asked.endsWith('/')) {
      sendText(response, 308, 'Add a slash.', {
        Location: `./${asked.slice(asked.lastIndexOf('/') + 1)}/`,
      });
    } else if (isOurs) {
      answer(context, path, request, response).catch((thrown: unknown) => {
        context.warn('REQUEST_FAILED', toMillraceError(thrown).message);
        if (response.headersSent) response.destroy();
        else sendText(response, 500, 'The request failed.');
      });
    } else if (next) next();
    else sendText(response, 404, 'Not found.');
  };
}
