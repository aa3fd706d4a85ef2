import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { MillraceError, systemCode, toMillraceError } from '../core/errors.js';
import { printNote } from './terminal.js';

const HOST = '127.0.0.1';
const FILES = [
  ['/', 'demo.html', 'text/html'],
  ['/demo.js', 'demo.js', 'text/javascript'],
  ['/hls.min.js', 'hls.min.js', 'text/javascript'],
] as const;

type Handler = (request: IncomingMessage, response: ServerResponse) => unknown;

/** Serves the demo's page, and leaves every other path to `media`. */
export async function openDemoSite(
  port: number,
  media: Handler,
): Promise<{ readonly url: string; close(): Promise<void> }> {
  const files = new Map<string, { type: string; body: Buffer }>();
  for (const [path, name, type] of FILES) {
    files.set(path, { type, body: await readFile(new URL(`web/${name}`, import.meta.url)) });
  }
  const server = createServer((request, response) => {
    const file = files.get(request.url?.split('?')[0] ?? '');
    if (!file) media(request, response);
    else response.writeHead(200, { 'Content-Type': `${file.type}; charset=utf-8` }).end(file.body);
  });
  const listen = async (wanted: number): Promise<void> => {
    try {
      await once(server.listen(wanted, HOST), 'listening');
    } catch (cause) {
      if (wanted === 0 || systemCode(cause) !== 'EADDRINUSE') {
        const { message } = toMillraceError(cause);
        const advice = `Cannot listen on port ${wanted} (${message}). Choose another with --port.`;
        throw new MillraceError('BIND_FAILED', advice, { cause });
      }
      printNote(`Port ${wanted} is busy, so the demo takes another.`);
      await listen(0);
    }
  };
  await listen(port);
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}/`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
