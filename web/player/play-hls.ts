import { mediaSourceClass, next, type Attempt } from './attempt.js';
import { loadHls } from './load-hls.js';

const KEPT_SECONDS = 30;

async function playNatively({ video, address, signal }: Attempt): Promise<void> {
  video.crossOrigin = address.credentials === 'include' ? 'use-credentials' : null;
  video.src = address.urlOf('index.m3u8');
  await Promise.race([next(video, 'ended', signal), next(video, 'error', signal)]);
}

/** Plays HLS, through hls.js where the browser has Media Source. */
export async function playHls(attempt: Attempt): Promise<void> {
  const { video, address, signal, hasConnection } = attempt;
  if (!mediaSourceClass()) return playNatively(attempt);
  const Hls = await loadHls(address.publicUrl('millrace-hls.js'));
  signal.throwIfAborted();
  const hls = new Hls({
    // Low latency keeps a request waiting all the time.
    lowLatencyMode: hasConnection,
    backBufferLength: KEPT_SECONDS,
    maxLiveSyncPlaybackRate: 1.2,
    xhrSetup: (request) => void (request.withCredentials = address.credentials === 'include'),
  });
  const failed = new Promise<void>((resolve) => {
    hls.on(Hls.Events.ERROR, (_, { fatal }) => fatal && resolve());
  });
  const returnToEdge = (): void => {
    if (video.played.length > 0 && hls.liveSyncPosition !== null)
      video.currentTime = hls.liveSyncPosition;
  };
  video.addEventListener('play', returnToEdge, { signal });
  hls.loadSource(address.urlOf('index.m3u8'));
  hls.attachMedia(video);
  await Promise.race([failed, next(video, 'ended', signal)]).finally(() => hls.destroy());
}
