import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { AddressInfo, Server, Socket } from 'node:net';
import { text } from 'node:stream/consumers';

/** Has a server listen on a free loopback port, until it is disposed of. */
export async function listen(server: Server) {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** A GET whose path and headers go out as they are given, which `fetch` does not allow. */
export async function rawGet(url: string, path: string, headers: OutgoingHttpHeaders = {}) {
  const [response] = (await once(get(url, { path, headers, agent: false }), 'response')) as [
    IncomingMessage,
  ];
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

/** A loopback port that was ours a moment ago, for a program that cannot be given port 0. */
export async function freePort(): Promise<number> {
  await using server = await listen(createServer());
  return Number(new URL(server.url).port);
}
