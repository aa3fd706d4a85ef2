import type { OutgoingHttpHeaders } from 'node:http';
import { sleep, systemClock } from '../../core/clock.js';
import { durationOption } from '../../core/options.js';
import { storageOption, type HlsLocation } from '../../storage/hls/storage-option.js';
import type { HlsStorage } from '../../storage/hls/storage.js';
import { INDEX, MEDIA_PLAYLIST, sequenceOf } from '../../protocols/hls/names.js';
import {
  refuseMethod,
  sendBytes,
  sendText,
  splitTarget,
  type HttpHandler,
  type HttpResponse,
} from './http-reply.js';

const POLL_MS = 100;

export const PLAYLIST_HEADERS = {
  'Content-Type': 'application/vnd.apple.mpegurl',
  'Cache-Control': 'no-cache',
};
// No name is used twice. Private, because a camera's pictures are seldom for everybody.
export const MEDIA_HEADERS = {
  'Content-Type': 'video/mp4',
  'Cache-Control': 'private, max-age=60',
};

/** Options of `createHlsHandler`. */
export interface HlsHandlerOptions extends HlsLocation {
  /** How long a request for `index.m3u8` waits for the first segment. Default: 8,000. */
  readonly waitMs?: number | undefined;
}

/** Undefined for a name that no `HlsSink` writes. */
function headersOf(name: string): OutgoingHttpHeaders | undefined {
  if (name === INDEX || name === MEDIA_PLAYLIST) return PLAYLIST_HEADERS;
  return sequenceOf(name) === undefined ? undefined : MEDIA_HEADERS;
}

/** Players give up on a missing index, and the first viewer often comes before the first segment. */
async function awaitIndex(
  storage: HlsStorage,
  response: HttpResponse,
  waitMs: number,
): Promise<Buffer | undefined> {
  const gone = new AbortController();
  response.once('close', () => gone.abort());
  for (let leftMs = waitMs; ; leftMs -= POLL_MS) {
    const index = await storage.read(INDEX);
    if (index || leftMs <= 0 || gone.signal.aborted) return index;
    await sleep(systemClock, Math.min(POLL_MS, leftMs), gone.signal);
  }
}

/** Serves what an `HlsSink` writes, at `/index.m3u8`, and nothing else that is in its folder. */
export function createHlsHandler(options: HlsHandlerOptions): HttpHandler {
  const storage = storageOption(options);
  const waitMs = durationOption('waitMs', options.waitMs ?? 8000, 0);
  return (request, response, next) => {
    const name = splitTarget(request)[0].slice(1);
    const headers = headersOf(name);
    const notFound = (): void => sendText(response, 404, 'Not found.');
    if (!headers) {
      (next ?? notFound)();
    } else if (!refuseMethod(request, response)) {
      (name === INDEX ? awaitIndex(storage, response, waitMs) : storage.read(name))
        .then((body) => (body ? sendBytes(request, response, body, headers) : notFound()))
        .catch(() => response.headersSent || sendText(response, 500, 'The file cannot be read.'));
    }
  };
}
