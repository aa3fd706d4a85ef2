import { existsSync, readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { listen } from './http.js';

/** Answers a request itself, and returns true, or leaves it to the folder. */
export type Interceptor = (request: IncomingMessage, response: ServerResponse) => unknown;

/** A web server for the files of a folder, with ranges. It names no file's type. */
export async function serveFolder(folder: string, intercept?: Interceptor) {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    requests.push(request.url!);
    if (intercept?.(request, response)) return;
    const path = join(folder, new URL(request.url!, 'http://x').pathname);
    if (!existsSync(path)) return void response.writeHead(404).end();
    const [, from, to] = /(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
    response.statusCode = from ? 206 : 200;
    response.end(readFileSync(path).subarray(Number(from ?? 0), Number(to ?? Infinity) + 1));
  });
  return Object.assign(await listen(server), { requests });
}
