// What a browser loads: the dashboard, the player, and a page for each stream.
import { readFile } from 'node:fs/promises';
import { sendBytes, sendJson, splitTarget } from '../../../net/http/http-reply.js';
import { shippedFileError, shippedPath } from '../../../storage/shipped-file.js';
import type { Exchange, Feature, GatewayContext, NameExchange, Route } from '../../feature.js';
import { noSuchStream } from '../../stream-reply.js';

const FOLDER = 'web';
const POLICY =
  "default-src 'self'; media-src 'self' blob:; worker-src blob:; img-src 'self' data: blob:";
const TYPES: Readonly<Record<string, string>> = {
  html: 'text/html',
  css: 'text/css',
  js: 'text/javascript',
};

function shipped(file: string): Promise<Buffer> {
  return readFile(shippedPath(FOLDER, file)).catch((thrown: unknown) => {
    throw shippedFileError(thrown, FOLDER, file);
  });
}

function send({ request, response }: Exchange, file: string, body: Buffer, headers = {}): void {
  sendBytes(request, response, body, {
    'Content-Type': `${TYPES[file.slice(file.lastIndexOf('.') + 1)] ?? ''}; charset=utf-8`,
    'Cache-Control': 'no-store',
    'Content-Security-Policy': POLICY,
    ...headers,
  });
}

function dashboardRoute(file: string): Route {
  const serve = async (exchange: Exchange): Promise<void> =>
    send(exchange, file, await shipped(file));
  return { path: `/${file}`, action: 'inspect', isFirstRelease: true, serve };
}

/** Code that tells nothing of this gateway, so any page may load it. */
function publicRoute(path: string, file: string): Route {
  const serve = async (exchange: Exchange): Promise<void> => {
    const origin = exchange.response.getHeader('Access-Control-Allow-Origin') ?? '*';
    const headers = { 'Access-Control-Allow-Origin': origin, 'Cache-Control': 'max-age=600' };
    send(exchange, file, await shipped(file), headers);
  };
  return { path, action: 'none', serve };
}

async function serveDashboard(exchange: Exchange, { features }: GatewayContext): Promise<void> {
  const names = ['playback', 'control', 'webrtc'].filter((name) => features.has(name)).join(' ');
  // Its style and script need the same token as the page. Encoded so, the query cannot leave its quotes.
  const query = String(splitTarget(exchange.request)[1]).replaceAll('&', '&amp;');
  const page = String(await shipped('dashboard.html'))
    .replace('<body', `<body data-features="${names}"`)
    .replace(/dashboard\.(?:css|js)/g, (file) => (query ? `${file}?${query}` : file));
  // In a frame, another site could trick its user into pressing the dashboard's buttons.
  const policy = features.has('control') ? `${POLICY}; frame-ancestors 'self'` : POLICY;
  send(exchange, 'dashboard.html', Buffer.from(page), { 'Content-Security-Policy': policy });
}

async function serveStreamPage(exchange: NameExchange, { streams }: GatewayContext): Promise<void> {
  if (!streams.has(exchange.name)) throw noSuchStream();
  // It has a style of its own, and nothing of the request is written into it.
  const policy = `${POLICY}; style-src 'unsafe-inline'`;
  send(exchange, 'stream.html', await shipped('stream.html'), {
    'Content-Security-Policy': policy,
  });
}

/** What a player needs to choose its way. Unlike `/api/streams`, it names no camera. */
function serveInfo({ name, response }: NameExchange, { streams }: GatewayContext): void {
  const report = streams.get(name)?.report('localhost');
  if (!report) throw noSuchStream();
  const { state, tracks, urls, lastError } = report;
  const transports = ['whep', 'mp4', 'hls', 'mjpeg'].filter((kind) => kind in urls);
  sendJson(response, 200, {
    state,
    tracks,
    transports: transports.map((kind) => (kind === 'whep' ? 'webrtc' : kind)),
    talk: ('whep' in urls && streams.get(name)?.options.talk === true) || undefined,
    errorCode: state === 'live' ? undefined : lastError?.code,
  });
}

export const pages: Feature = {
  name: 'pages',
  create: (_, context) => ({
    routes: [
      {
        path: '/',
        action: 'inspect',
        isFirstRelease: true,
        serve: (it: Exchange) => serveDashboard(it, context),
      },
      ...['dashboard.css', 'dashboard.js', 'hls.min.js'].map(dashboardRoute),
      publicRoute('/millrace-player.js', 'millrace-player.js'),
      publicRoute('/millrace-hls.js', 'hls.min.js'),
      {
        under: '',
        file: /^$/,
        action: 'read',
        serve: (it: NameExchange) => serveStreamPage(it, context),
      },
      {
        under: '',
        file: /^info$/,
        action: 'read',
        serve: (it: NameExchange) => serveInfo(it, context),
      },
    ],
  }),
};
