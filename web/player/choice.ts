// Which transport suits a browser and a stream, and what to tell the user when there is no picture.
import { mediaSourceClass } from './attempt.js';
import { Refusal, type StreamInfo } from './stream-address.js';
import type { PlayerMode, PlayerTransport } from './types.js';

const STATES: Readonly<Record<string, string>> = {
  connecting: 'Connecting to the camera…',
  waiting: 'Waiting for a publisher',
  ended: 'The stream has ended',
};
const CAUSES: Readonly<Record<string, string>> = {
  UNAUTHORIZED: 'The camera has refused its password',
  FORBIDDEN: 'The camera has refused its user',
  NOT_FOUND: 'The camera has no stream at that address',
};

export function hasAudio({ tracks }: StreamInfo): boolean {
  return tracks.some(({ type }) => type === 'audio');
}

export function webRtcHasAudio({ tracks }: StreamInfo): boolean {
  const { codec = '', sampleRate } = tracks.find(({ type }) => type === 'audio') ?? {};
  return codec === 'opus' || (/^pcm[au]$/.test(codec) && sampleRate === 8000);
}

function canUse(transport: PlayerTransport): boolean {
  if (transport === 'webrtc') return 'RTCPeerConnection' in globalThis;
  if (mediaSourceClass()) return true;
  const video = document.createElement('video');
  return transport === 'hls' && video.canPlayType('application/vnd.apple.mpegurl') !== '';
}

/** The best comes first. */
export function transportsFor(
  info: StreamInfo,
  mode: PlayerMode,
  isMuted: boolean,
): PlayerTransport[] {
  if (info.transports.includes('mjpeg')) return ['mjpeg'];
  const losesAudio = !isMuted && hasAudio(info) && !webRtcHasAudio(info);
  const order: PlayerTransport[] = losesAudio ? ['mp4', 'hls', 'webrtc'] : ['webrtc', 'mp4', 'hls'];
  return order.filter(
    (it) => ['auto', it].includes(mode) && info.transports.includes(it) && canUse(it),
  );
}

/** Why a stream gives no picture. Nothing if it should. */
export function whyDown({ state, errorCode = '' }: StreamInfo): string | undefined {
  if (state === 'live' || state === 'idle') return undefined;
  return CAUSES[errorCode] ?? STATES[state] ?? 'The camera gives no picture';
}

export function whyRefused(thrown: unknown): string {
  if (!(thrown instanceof Refusal) || thrown.status >= 500) return 'No connection to the server';
  return thrown.status === 404
    ? 'There is no such stream'
    : 'You are not allowed to watch this stream';
}

export function whyUnplayable({ tracks, transports }: StreamInfo, mode: PlayerMode): string {
  if (mode === 'webrtc' && !transports.includes(mode))
    return 'WebRTC is not turned on in the server';
  if (mode === 'webrtc') return 'WebRTC cannot reach or play this stream';
  const isH265 = tracks.some(({ codec }) => codec === 'h265');
  return isH265
    ? 'This browser cannot play H.265. Set the camera to H.264.'
    : 'This browser cannot play the stream';
}
