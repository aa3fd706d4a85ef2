import type { Server, Socket } from 'node:net';
import { settledWithin } from '../core/clock.js';
import { bestEffort } from '../core/errors.js';
import {
  sendText,
  whenConnected,
  type HttpHandler,
  type HttpRequest,
  type HttpResponse,
} from '../net/http/http-reply.js';
import { isLoopback } from '../net/access.js';
import { identityError, listenAt, originOf } from '../net/listener.js';
import { namesThisComputer } from './default-access.js';
import type { GatewaySettings } from './options.js';

/** How long responses get to finish at the close. */
const LINGER_MS = 1000;
/** All players of a browser share one HTTP/2 session, and each may have a key frame waiting in it. */
const SESSION_MB = 128;

/** A gateway's own HTTP port. */
export interface HttpPort {
  readonly url: string;
  close(): Promise<void>;
}

async function createHttpServer({ tls }: GatewaySettings, handler: HttpHandler): Promise<Server> {
  const handle = (request: HttpRequest, response: HttpResponse): void => handler(request, response);
  if (!tls) return (await import('node:http')).createServer(handle);
  const { createSecureServer } = await import('node:http2');
  try {
    const { key, cert } = tls;
    return createSecureServer(
      { key, cert, allowHTTP1: true, maxSessionMemory: SESSION_MB },
      handle,
    );
  } catch (thrown) {
    throw identityError(thrown);
  }
}

export async function openHttpPort(
  settings: GatewaySettings,
  port: number,
  handler: HttpHandler,
): Promise<HttpPort> {
  const { host, tls, clock, allowedHosts } = settings;
  const sockets = new Set<Socket>();
  const responses = new Set<Promise<unknown>>();
  const server = await createHttpServer(settings, (request, response) => {
    whenConnected(response, () => {
      const closed = new Promise((resolve) => response.once('close', resolve));
      responses.add(closed);
      void closed.then(() => responses.delete(closed));
    });
    if (namesThisComputer(request, allowedHosts) || !isLoopback(host)) handler(request, response);
    else
      sendText(
        response,
        403,
        'That host name is not allowed. Add it to allowedHosts (--allow-host).',
      );
  });
  server.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  const scheme = tls ? 'https' : 'http';
  const url = originOf(scheme, { host, port: await listenAt(server, scheme, { host, port }) });
  // A failure to accept one connection is not the end of the others.
  server.on('error', bestEffort);
  return {
    url,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      await settledWithin(clock, LINGER_MS, Promise.all(responses));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
