import { mediaSourceClass, next, type Attempt } from './attempt.js';

/** Seconds behind the newest picture: where to land, when to hurry, and when to jump. */
const LAG = { aim: 0.12, hurry: 0.22, jump: 0.8 };
const KEPT_SECONDS = 30;

/** Each stall shows that the network needs a longer reserve, which `margin` holds. */
function keepToEdge(video: HTMLVideoElement, margin: number): void {
  const { buffered, currentTime } = video;
  if (buffered.length === 0 || video.seeking || (video.paused && video.played.length > 0)) return;
  const start = buffered.start(buffered.length - 1);
  const end = buffered.end(buffered.length - 1);
  const lag = end - currentTime - margin;
  if (lag > LAG.jump || currentTime < start - 0.1)
    video.currentTime = Math.max(start, end - margin - LAG.aim);
  else if (lag > LAG.hurry) video.playbackRate = lag > 2 * LAG.hurry ? 1.5 : 1.1;
  else if (lag < LAG.aim) video.playbackRate = 1;
}

async function openBuffer({ video, signal }: Attempt, codecs: string): Promise<SourceBuffer> {
  const Source = mediaSourceClass() ?? MediaSource;
  const source = new Source();
  const url = URL.createObjectURL(source);
  // A managed source does not open without this.
  video.disableRemotePlayback = true;
  video.src = url;
  await next(source, 'sourceopen', signal).finally(() => URL.revokeObjectURL(url));
  const type = `video/mp4; codecs="${codecs}"`;
  // Safari knows only the registered name "Opus", and older Chromium only "opus".
  const buffer = source.addSourceBuffer(
    Source.isTypeSupported(type) ? type : type.replace('Opus', 'opus'),
  );
  // An endless duration makes browsers show each picture as soon as they have it.
  source.duration = Infinity;
  return buffer;
}

/** Plays `live.mp4` through Media Source. */
export async function playMp4(attempt: Attempt): Promise<void> {
  const { video, address, signal } = attempt;
  const { body, headers } = await address.fetch('live.mp4', { signal });
  const buffer = await openBuffer(attempt, headers.get('Millrace-Codecs') ?? '');
  let margin = 0;
  const onStall = (): void => {
    if (!video.seeking && video.played.length > 0) margin = Math.min(margin + 0.03, 1);
  };
  video.addEventListener('waiting', onStall, { signal });
  const reader = body?.getReader();
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    buffer.appendBuffer(read.value);
    await next(buffer, 'updateend', signal);
    keepToEdge(video, (margin *= 0.999));
    const { buffered } = buffer;
    const end = buffered.length > 0 ? buffered.end(buffered.length - 1) : 0;
    if (end === 0 || end - buffered.start(0) <= 2 * KEPT_SECONDS) continue;
    buffer.remove(0, end - KEPT_SECONDS);
    await next(buffer, 'updateend', signal);
  }
}
