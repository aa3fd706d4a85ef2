import type { Clock } from '../core/clock.js';
import type { Track } from '../core/media-source.js';
import { RequestRefusal } from '../net/http/request-refusal.js';
import { isDown } from './stream-reply.js';
import type { GatewayStream } from './stream.js';

/** A picture counts as current for this long after it has come. */
const CURRENT_MS = 2000;
/** How long a camera that is connected, and has fallen silent, is waited for. */
const SILENCE_WAIT_MS = 4000;

/** A request that is refused for now, and may be repeated. */
export function unavailable(code: string, message: string): RequestRefusal {
  return new RequestRefusal(503, code, message, { 'Retry-After': 2 });
}

/** A request for what the stream's codec can never give. */
export function wrongCodec(message: string): RequestRefusal {
  return new RequestRefusal(404, 'NO_USABLE_TRACK', message);
}

function isFlowing(stream: GatewayStream, clock: Clock): boolean {
  const isUp = stream.shared.state === 'live' && !stream.isVideoInterrupted && !stream.isRemoved;
  return isUp && clock.now() - stream.videoAtMs <= CURRENT_MS;
}

function noPicture(stream: GatewayStream, clock: Clock): RequestRefusal {
  const { shared, lastError, isVideoInterrupted } = stream;
  const code = lastError && isVideoInterrupted ? ` [${lastError.code}]` : '';
  const silence = isFlowing(stream, clock) ? 'no key frame has come' : 'the camera sends no video';
  const reason = shared.state === 'live' ? silence : `it is ${shared.state}`;
  return unavailable('NO_PICTURE', `The stream has no current picture: ${reason}.${code}`);
}

/** Throws unless the stream's cache holds a key frame, and the video up to now. */
export function requireCurrentVideo(stream: GatewayStream, clock: Clock): Track {
  const { video, hasKeyFrame } = stream.shared.distributor;
  if (video && hasKeyFrame && isFlowing(stream, clock)) return video;
  throw noPicture(stream, clock);
}

/**
 * As `requireCurrentVideo`, but waits for a camera that is starting or between two frames. It does
 * not wait for one that is known to be down, nor after `client` has closed.
 */
export async function whenVideoIsCurrent(
  stream: GatewayStream,
  clock: Clock,
  client: NodeJS.EventEmitter,
): Promise<Track> {
  const { shared, changes, startTimeoutMs } = stream;
  const { distributor } = shared;
  const lacksVideo = (): boolean => distributor.tracks.length > 0 && !distributor.video;
  const isHopeless = (): boolean =>
    lacksVideo() || isDown(stream) || stream.isVideoInterrupted || shared.state === 'idle';
  const hasFallenSilent = shared.state === 'live' && distributor.hasKeyFrame;
  await changes.until(
    () => isHopeless() || (isFlowing(stream, clock) && distributor.hasKeyFrame),
    hasFallenSilent ? Math.min(SILENCE_WAIT_MS, startTimeoutMs) : startTimeoutMs,
    client,
  );
  if (!lacksVideo()) return requireCurrentVideo(stream, clock);
  const codecs = distributor.tracks.map(({ codec }) => codec).join(', ');
  throw wrongCodec(`The stream has no video that can be read. Found: ${codecs}.`);
}
