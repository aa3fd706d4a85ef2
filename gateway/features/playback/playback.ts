import { join } from 'node:path';
import type { Clock } from '../../../core/clock.js';
import { MillraceError } from '../../../core/errors.js';
import { sendPlaylist } from '../../../net/http/hls-handler.js';
import { sendJson, splitTarget } from '../../../net/http/http-reply.js';
import { sendPieces } from '../../../net/http/recording-reply.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import { exists } from '../../../storage/files/draft-file.js';
import { archiveQuery, findSpans, type ArchiveQuery } from '../../../storage/recordings/archive.js';
import { recordingName } from '../../../storage/recordings/names.js';
import { replayFile } from '../../../storage/recordings/replay-files.js';
import { replayPlaylist } from '../../../storage/recordings/replay.js';
import { DAY_MS } from '../../../storage/recordings/time-range.js';
import type { GatewayContext, NameExchange } from '../../feature.js';
import { noSuchStream } from '../../stream-reply.js';
import { ClipPlans } from './clip-plans.js';

const LONGEST_CLIP_MS = 6 * 3_600_000;
/** Requests whose tables are being read. One that is sending its answer does not count. */
const MAX_LOOK_UPS = 64;
const MP4_HEADERS = { 'Content-Type': 'video/mp4', 'Cache-Control': 'private, no-cache' };
/** The errors that are the client's to hear. None of them names a path. */
const STATUSES: Readonly<Record<string, number>> = {
  INVALID_OPTION: 400,
  LIMIT_EXCEEDED: 400,
  NO_RECORDING: 404,
  RECORDING_REMOVED: 404,
};

/** Answers for the recordings of a gateway's streams, and of those that it once had. */
export class Playback {
  readonly clips: ClipPlans;
  readonly #root: string;
  readonly #gateway: GatewayContext;
  #lookUps = 0;

  constructor(root: string, gateway: GatewayContext, clock: Clock) {
    this.#root = root;
    this.#gateway = gateway;
    this.clips = new ClipPlans(clock);
  }

  async serve(exchange: NameExchange): Promise<void> {
    const { name, file } = exchange;
    const directory = join(this.#root, name);
    if (!this.#gateway.streams.has(name) && !(await exists(directory))) throw noSuchStream();
    try {
      if (file === 'recordings') await this.#serveSpans(exchange, directory);
      else if (file === 'clip.mp4') await this.#serveClip(exchange, directory);
      else if (file === 'replay.m3u8') await this.#serveReplay(exchange, directory);
      else await this.#serveReplayFile(exchange, directory);
    } catch (thrown) {
      if (exchange.request.socket.destroyed) return;
      if (!(thrown instanceof MillraceError) || thrown instanceof RequestRefusal) throw thrown;
      const status = exchange.response.headersSent ? undefined : STATUSES[thrown.code];
      throw status ? new RequestRefusal(status, thrown.code, thrown.message) : thrown;
    }
  }

  async #serveSpans(exchange: NameExchange, directory: string): Promise<void> {
    const query = this.#queryOf(exchange, directory);
    sendJson(exchange.response, 200, {
      spans: await this.#lookUp(exchange, () => findSpans(query)),
    });
  }

  async #serveClip(exchange: NameExchange, directory: string): Promise<void> {
    const { request, response, name } = exchange;
    const query = this.#queryOf(exchange, directory, LONGEST_CLIP_MS);
    const isContinued = /^bytes=(?!0-$)/.test(request.headers.range ?? '');
    const clip = await this.#lookUp(exchange, (signal) =>
      this.clips.get(query, isContinued, signal),
    );
    const fileName = encodeURIComponent(`${name}-${recordingName(query.fromMs)}`);
    await sendPieces(request, response, clip.pieces, {
      ...MP4_HEADERS,
      ETag: `"${clip.digest}"`,
      'Content-Disposition': `inline; filename*=UTF-8''${fileName}`,
    });
  }

  async #serveReplay(exchange: NameExchange, directory: string): Promise<void> {
    const query = this.#queryOf(exchange, directory, DAY_MS);
    const playlist = await this.#lookUp(exchange, (signal) => replayPlaylist(query, signal));
    sendPlaylist(Buffer.from(playlist), exchange.request, exchange.response);
  }

  async #serveReplayFile(exchange: NameExchange, directory: string): Promise<void> {
    const pieces = await this.#lookUp(exchange, () => replayFile(directory, exchange.file));
    await sendPieces(exchange.request, exchange.response, pieces, MP4_HEADERS);
  }

  #queryOf({ request, name }: NameExchange, directory: string, maxMs?: number): ArchiveQuery {
    const [, query] = splitTarget(request);
    const range = {
      directory,
      from: query.get('from') ?? undefined,
      to: query.get('to') ?? undefined,
    };
    return archiveQuery(
      range,
      (code, message) => this.#gateway.warn(code, `${name}: ${message}`),
      maxMs,
    );
  }

  async #lookUp<T>(
    { response }: NameExchange,
    step: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    if (this.#lookUps >= MAX_LOOK_UPS) {
      throw new RequestRefusal(503, 'LIMIT_EXCEEDED', 'Too many recordings are being looked up.', {
        'Retry-After': 2,
      });
    }
    const left = new AbortController();
    response.once('close', () => left.abort());
    this.#lookUps++;
    return step(left.signal).finally(() => this.#lookUps--);
  }
}
