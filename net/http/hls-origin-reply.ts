import type { HlsOrigin } from '../../elements/hls/origin.js';
import { INDEX, MEDIA_PLAYLIST } from '../../protocols/hls/names.js';
import type { Packager } from '../../protocols/hls/packager.js';
import { tracksIn } from '../../protocols/hls/query.js';
import { chromiumHold } from './chromium-hold.js';
import {
  queryOf,
  sendText,
  splitTarget,
  type HttpRequest,
  type HttpResponse,
} from './http-reply.js';

/** If the newest part is younger than this, a request does not wait for the next. */
const FRESH_MS = 30;

/** One request for a file of a running `HlsSink`. */
interface OriginRequest {
  readonly origin: HlsOrigin;
  readonly packager: Packager;
  readonly response: HttpResponse;
}

/** Resolves to false, having answered 503, if it takes over three target durations. */
async function block(asked: OriginRequest, isReady: () => boolean): Promise<boolean> {
  const timeoutMs = 3000 * asked.packager.window.targetSeconds;
  if (await asked.origin.changes.until(isReady, timeoutMs, asked.response)) return true;
  sendText(asked.response, 503, 'No new media has come.');
  return false;
}

/** Waits for a new part, because the age of a player's first playlist adds to its delay for good. */
async function awaitFreshPart({ origin, packager, response }: OriginRequest): Promise<void> {
  const { hint, targetMs = 0 } = packager.parts ?? {};
  const { ageMs } = origin;
  if (!hint || ageMs < FRESH_MS || ageMs > targetMs + FRESH_MS) return;
  await origin.changes.until(() => packager.parts?.hint !== hint, targetMs, response);
}

/** Blocking reload (RFC 8216bis, 6.2.5.2). Resolves to false if it has answered with a refusal. */
async function awaitReload(asked: OriginRequest, query: URLSearchParams): Promise<boolean> {
  const [sequence, part] = ['_HLS_msn', '_HLS_part'].map((name) =>
    query.has(name) ? Number(/^\d{1,15}$/.exec(query.get(name) ?? '')?.[0]) : undefined,
  );
  if (sequence === undefined && part === undefined) return awaitFreshPart(asked).then(() => true);
  const isMalformed = sequence === undefined || isNaN(sequence + (part ?? 0));
  if (!isMalformed && asked.packager.reaches(sequence, part) !== 'too-far')
    return block(asked, () => asked.packager.reaches(sequence, part) === 'yes');
  sendText(asked.response, 400, '_HLS_msn is missing, malformed or too far ahead.');
  return false;
}

/**
 * Resolves to a file of a sink, once a reload or a hinted part is due, or to nothing if there is no
 * such file. A request that has to be refused is answered here.
 */
export async function readFromOrigin(
  origin: HlsOrigin,
  name: string,
  request: HttpRequest,
  response: HttpResponse,
): Promise<Buffer | undefined> {
  const { index, output } = origin;
  if (!output) return undefined;
  const asked = { origin, packager: output.packager, response };
  const types = tracksIn(queryOf(request));
  if (name === INDEX) return index === undefined ? undefined : Buffer.from(index);
  if (name === MEDIA_PLAYLIST) {
    const isDue = index !== undefined && (await awaitReload(asked, splitTarget(request)[1]));
    if (!isDue) return undefined;
    const hold = chromiumHold(request, origin.playlist(types));
    if (hold)
      await origin.changes.until(
        () => hold.isOver(origin.playlist(types)),
        hold.timeoutMs,
        response,
      );
    return origin.playlist(types);
  }
  const isDue = await block(asked, () => asked.packager.parts?.hint !== name);
  return isDue ? origin.read(name, types) : undefined;
}
