import type { OutgoingHttpHeaders } from 'node:http';
import { sleep, systemClock } from '../../core/clock.js';
import type { Element } from '../../core/element.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { refuseFalseGuards } from '../guard-options.js';
import { durationOption, invalidOption } from '../../core/options.js';
import type { HlsSinkEvents } from '../../elements/hls/hls-sink.js';
import { HLS_ORIGIN, type HlsOrigin } from '../../elements/hls/origin.js';
import { INDEX, isHlsName, MEDIA_PLAYLIST, sequenceOf } from '../../protocols/hls/names.js';
import { carryQuery } from '../../protocols/hls/query.js';
import { storageOption, type HlsLocation } from '../../storage/hls/storage-option.js';
import type { HlsStorage } from '../../storage/hls/storage.js';
import { chromiumHold } from './chromium-hold.js';
import { readFromOrigin } from './hls-origin-reply.js';
import {
  queryOf,
  refuseMethod,
  sendBytes,
  sendText,
  splitTarget,
  type HttpHandler,
  type HttpRequest,
  type HttpResponse,
} from './http-reply.js';

const POLL_MS = 100;

const PLAYLIST_HEADERS = {
  'Content-Type': 'application/vnd.apple.mpegurl',
  'Cache-Control': 'no-cache',
};
// Private, because a camera's pictures are seldom for everybody.
const PRIVATE_CACHE = 'private, max-age=60';

/** Options of `createHlsHandler`. Give one of `sink`, `directory` and `storage`. */
export interface HlsHandlerOptions extends HlsLocation {
  /** The `HlsSink`, `HlsSinkBin` or `HlsPipeline` to serve. Low latency needs this. */
  readonly sink?: Element<HlsSinkEvents> | undefined;
  /** How long a request for `index.m3u8` waits for the first segment. Default: 8,000. */
  readonly waitMs?: number | undefined;
  /**
   * Lets shared caches, such as a CDN, keep finished segments and init segments for this long. They
   * then hand them out without any login that stands before the handler. Default: they may not.
   */
  readonly publicCacheMs?: number | undefined;
}

/** Resolves to a file, or to nothing if there is none or the request has been refused. */
type FileReader = (
  name: string,
  request: HttpRequest,
  response: HttpResponse,
) => Promise<Buffer | undefined>;

// Both readers wait: players give up on a missing index, and often come before the first segment.
function storageReader(storage: HlsStorage, waitMs: number): FileReader {
  return async (name, request, response) => {
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    const first = await storage.read(name, gone.signal);
    const hold = first && name === MEDIA_PLAYLIST ? chromiumHold(request, first) : undefined;
    let body = first;
    for (
      let leftMs = hold?.timeoutMs ?? (name === INDEX ? waitMs : 0);
      leftMs > 0;
      leftMs -= POLL_MS
    ) {
      if (gone.signal.aborted || (body && (hold?.isOver(body) ?? true))) break;
      await sleep(systemClock, Math.min(POLL_MS, leftMs), gone.signal);
      body = await storage.read(name, gone.signal);
    }
    return body;
  };
}

function sinkReader({ sink, directory, storage }: HlsHandlerOptions, waitMs: number): FileReader {
  const origin = (sink as { [HLS_ORIGIN]?: HlsOrigin } | null)?.[HLS_ORIGIN];
  if (!origin || (directory ?? storage) !== undefined) {
    const expected =
      'an HlsSink, HlsSinkBin or HlsPipeline, with no directory or storage beside it';
    throw invalidOption('sink', expected, sink);
  }
  return async (name, request, response) => {
    if (name.endsWith('.m3u8'))
      await origin.changes.until(() => origin.index ?? origin.isClosed, waitMs, response);
    return readFromOrigin(origin, name, request, response);
  };
}

/** Carries the request's query into the playlist's URIs. */
export function sendPlaylist(playlist: Buffer, request: HttpRequest, response: HttpResponse): void {
  const body = carryQuery(playlist, queryOf(request));
  if (body) sendBytes(request, response, body, PLAYLIST_HEADERS);
  else sendText(response, 414, 'The query is too long to be repeated for each segment.');
}

// No name is used twice, and a file has its name only once it is whole.
function mediaHeaders(name: string, publicCacheMs: number | undefined): OutgoingHttpHeaders {
  const isPublic = publicCacheMs !== undefined && sequenceOf(name) !== undefined;
  const cache = isPublic
    ? `public, max-age=${Math.ceil(publicCacheMs / 1000)}, immutable`
    : PRIVATE_CACHE;
  return { 'Content-Type': 'video/mp4', 'Cache-Control': cache };
}

/** Answers with what was read for a name, unless the request has had its answer. */
export function sendHlsFile(
  name: string,
  body: Buffer | undefined,
  request: HttpRequest,
  response: HttpResponse,
  publicCacheMs?: number,
): void {
  if (response.headersSent) return;
  if (!body) sendText(response, 404, 'Not found.');
  else if (name.endsWith('.m3u8')) sendPlaylist(body, request, response);
  else sendBytes(request, response, body, mediaHeaders(name, publicCacheMs));
}

/**
 * Serves what an `HlsSink` makes, at `/index.m3u8`, and nothing else that is in its folder.
 *
 * @example
 * ```ts
 * import { createServer } from 'node:http';
 * import { createHlsHandler } from 'millrace';
 *
 * createServer(createHlsHandler({ directory: 'out' })).listen(8080, '127.0.0.1');
 * ```
 */
export function createHlsHandler(options: HlsHandlerOptions): HttpHandler {
  refuseFalseGuards(options, 'Check the login before you call the handler.');
  warnOfUnknownOptions('HlsHandlerOptions', options);
  const waitMs = durationOption('waitMs', options.waitMs ?? 8000, 0);
  const { publicCacheMs } = options;
  if (publicCacheMs !== undefined) durationOption('publicCacheMs', publicCacheMs);
  const read =
    options.sink === undefined
      ? storageReader(storageOption(options), waitMs)
      : sinkReader(options, waitMs);
  return (request, response, next) => {
    const name = splitTarget(request)[0].slice(1);
    if (!isHlsName(name)) {
      if (next) next();
      else sendText(response, 404, 'Not found.');
    } else if (!refuseMethod(request, response)) {
      read(name, request, response)
        .then((body) => sendHlsFile(name, body, request, response, publicCacheMs))
        .catch(() => response.headersSent || sendText(response, 500, 'The file cannot be read.'));
    }
  };
}
