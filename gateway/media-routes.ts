import type { Readable } from 'node:stream';
import type { Mp4Chunk } from '../core/chunks.js';
import { createHlsHandler, MEDIA_HEADERS, PLAYLIST_HEADERS } from '../net/http/hls-handler.js';
import {
  asHttp1,
  sendBytes,
  sendText,
  type HttpRequest,
  type HttpResponse,
} from '../net/http/http-reply.js';
import type { LivePlaylist } from '../protocols/hls/live-playlist.js';
import { INDEX, MEDIA_PLAYLIST } from '../protocols/hls/names.js';
import type { GatewayStream } from './stream.js';

const FRESH_MS = 30;

/** One request for a file of one stream. */
export interface MediaRequest {
  readonly request: HttpRequest;
  readonly response: HttpResponse;
  readonly stream: GatewayStream;
  readonly file: string;
  readonly query: URLSearchParams;
}

function refuseAsDown({ response, stream }: MediaRequest): void {
  const reason = stream.lastError ? ` [${stream.lastError.code}]` : '';
  sendText(response, 503, `The stream has no media now: it is ${stream.state}.${reason}`, {
    'Retry-After': 2,
  });
}

/** Waits for something that a stream has once it runs, unless it is plain that it will not. */
async function whenUp<T>(
  { stream, response }: MediaRequest,
  find: () => T | undefined,
): Promise<T | undefined> {
  const isHopeless = (): boolean =>
    stream.isRemoved || ['failed', 'ended', 'waiting'].includes(stream.state);
  await stream.changes.until(() => find() ?? isHopeless(), stream.patienceMs, response);
  return find();
}

/** Answers with fragmented MP4, from the cached key frame on, for as long as both sides last. */
export async function serveLiveMp4(media: MediaRequest): Promise<void> {
  const { request, response, stream } = media;
  const leave = stream.outputs.watch();
  const viewer: { hasLeft: boolean; branch?: Readable | undefined } = { hasLeft: false };
  stream.httpViewers++;
  response.once('close', () => {
    stream.httpViewers--;
    viewer.hasLeft = true;
    viewer.branch?.destroy();
    leave();
  });
  const muxing = await whenUp(media, () => stream.outputs.muxing);
  if (viewer.hasLeft) return;
  const branch = (viewer.branch = muxing?.tee.output({ overflow: 'drop' }));
  let init: Mp4Chunk | undefined;
  branch?.on('error', () => undefined).once('close', stream.changes.notify);
  branch?.once('readable', () => {
    init = (branch.read() as Mp4Chunk | null) ?? undefined;
    stream.changes.notify();
  });
  if (branch) await whenUp(media, () => init ?? (branch.destroyed || undefined));
  if (!branch || !init) {
    branch?.destroy();
    refuseAsDown(media);
    return;
  }
  const body = asHttp1(response).writeHead(200, {
    'Content-Type': 'video/mp4',
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    // nginx would otherwise gather the stream before it passes any on.
    'X-Accel-Buffering': 'no',
    'Millrace-Codecs': init.format.tracks.map(({ codecString }) => codecString).join(','),
  });
  if (request.method === 'HEAD') {
    branch.destroy();
    body.end();
    return;
  }
  body.write(init);
  branch.once('close', () => body.end()).pipe(body, { end: false });
}

/** Answers with a playlist, a segment or a part. */
export async function serveHls(media: MediaRequest): Promise<void> {
  const { request, response, stream, file } = media;
  const { outputs } = stream;
  stream.noteHlsClient(
    `${request.socket.remoteAddress ?? ''} ${request.headers['user-agent']?.slice(0, 200) ?? ''}`,
  );
  const isPlaylist = file === INDEX || file === MEDIA_PLAYLIST;
  if (isPlaylist && !(await whenUp(media, () => outputs.hasSegment || undefined))) {
    refuseAsDown(media);
    return;
  }
  const { playlist } = outputs;
  if (outputs.isServedFromDisk) await serveFromDisk(media);
  else if (!playlist) sendText(response, 404, 'Not found.');
  else if (file === INDEX)
    sendBytes(request, response, Buffer.from(playlist.index ?? ''), PLAYLIST_HEADERS);
  else if (file === MEDIA_PLAYLIST) await serveMediaPlaylist(media, playlist);
  else await serveMedia(media, playlist);
}

async function serveFromDisk({ request, response, stream, file }: MediaRequest): Promise<void> {
  const { directory, diskPlaylist } = stream.outputs;
  if (file === MEDIA_PLAYLIST && diskPlaylist) {
    sendBytes(request, response, await diskPlaylist.read(), PLAYLIST_HEADERS);
    return;
  }
  const handle = createHlsHandler({ directory, waitMs: 0 });
  handle(Object.create(request, { url: { value: `/${file}` } }) as HttpRequest, response);
}

/** Resolves to false, having answered 503, if it takes over three target durations. */
async function block(
  { stream, response }: MediaRequest,
  playlist: LivePlaylist,
  isReady: () => boolean,
): Promise<boolean> {
  const timeoutMs = 3000 * playlist.window.targetSeconds;
  await stream.changes.until(() => isReady() || stream.isRemoved, timeoutMs, response);
  if (!isReady()) sendText(response, 503, 'No new media has come.');
  return isReady();
}

/** A player keeps the delay that it starts with, and the age of its first playlist adds to that. */
async function awaitFreshPart(
  { stream, response }: MediaRequest,
  playlist: LivePlaylist,
): Promise<void> {
  const { hint, partTargetMs = 0 } = playlist;
  const { ageMs } = stream.changes;
  if (!hint || ageMs < FRESH_MS || ageMs > partTargetMs + FRESH_MS) return;
  await stream.changes.until(() => playlist.hint !== hint, partTargetMs, response);
}

/** Blocking reload (RFC 8216bis, 6.2.5.2). */
async function serveMediaPlaylist(media: MediaRequest, playlist: LivePlaylist): Promise<void> {
  const { request, response, query } = media;
  const [sequence, part] = ['_HLS_msn', '_HLS_part'].map((name) =>
    query.has(name) ? Number(/^\d{1,15}$/.exec(query.get(name) ?? '')?.[0]) : undefined,
  );
  if (sequence !== undefined || part !== undefined) {
    if (
      sequence === undefined ||
      isNaN(sequence + (part ?? 0)) ||
      playlist.reaches(sequence, part) === 'too-far'
    ) {
      sendText(response, 400, '_HLS_msn is missing, malformed or too far ahead.');
      return;
    }
    if (!(await block(media, playlist, () => playlist.reaches(sequence, part) === 'yes'))) return;
  }
  if (sequence === undefined) await awaitFreshPart(media, playlist);
  sendBytes(request, response, playlist.text, PLAYLIST_HEADERS);
}

async function serveMedia(media: MediaRequest, playlist: LivePlaylist): Promise<void> {
  const { request, response, file } = media;
  if (!(await block(media, playlist, () => playlist.hint !== file))) return;
  const body = playlist.read(file);
  if (body) sendBytes(request, response, body, MEDIA_HEADERS);
  else sendText(response, 404, 'Not found.');
}
