import { sendText } from '../net/http/http-reply.js';
import { RequestRefusal } from '../net/http/request-refusal.js';
import { isOnlyMjpeg } from '../pipelines/mp4-tracks.js';
import type { StreamExchange } from './feature.js';
import type { GatewayStream } from './stream.js';

export function noSuchStream(): RequestRefusal {
  return new RequestRefusal(404, 'NO_SUCH_STREAM', 'There is no such stream.');
}

/** True while no media is on its way. */
export function isDown({ isRemoved, shared }: GatewayStream): boolean {
  return isRemoved || ['failed', 'ended', 'waiting'].includes(shared.state);
}

/** A 503 that says why a stream has no media. */
export function streamDown({ lastError, shared }: GatewayStream): RequestRefusal {
  const reason = lastError ? ` [${lastError.code}]` : '';
  const text = `The stream has no media now: it is ${shared.state}.${reason}`;
  return new RequestRefusal(503, 'STREAM_DOWN', text, { 'Retry-After': 2 });
}

/** Says why a stream has no MP4 or HLS: 503 while it is down, and 404 if it never will. */
export function refuseAsDown({ response, stream }: StreamExchange): void {
  if (isOnlyMjpeg(stream.shared.distributor.tracks)) {
    const text =
      'The camera sends MJPEG, which HLS and MP4 cannot carry. Watch live.mjpeg, or set the ' +
      'camera to H.264 or H.265. [NO_USABLE_TRACK]';
    sendText(response, 404, text);
    return;
  }
  const { status, message, headers } = streamDown(stream);
  sendText(response, status, message, headers);
}

/** Waits for something that a stream has once it runs, unless it is plain that it will not. */
export async function whenUp<T>(
  { stream, response }: StreamExchange,
  find: () => T | undefined,
): Promise<T | undefined> {
  const isHopeless = (): boolean => isDown(stream) || isOnlyMjpeg(stream.shared.distributor.tracks);
  await stream.changes.until(() => find() ?? isHopeless(), stream.startTimeoutMs, response);
  return find();
}
