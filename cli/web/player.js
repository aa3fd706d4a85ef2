import { claimConnection, releaseConnection } from './connections.js';

const Source = window.MediaSource ?? window.ManagedMediaSource;
const RETRY_MS = 500;
const STALL_MS = 4000;
/** Seconds behind the newest picture: where to land, when to hurry, and when to jump. */
const LAG = { aim: 0.12, hurry: 0.22, jump: 0.8 };
const KEPT_SECONDS = 30;
let hlsLoaded;

function loadHls() {
  return (hlsLoaded ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement('script'), {
      src: 'hls.min.js',
      onload: resolve,
    });
    script.onerror = () => reject((hlsLoaded = undefined));
    document.head.append(script);
  }));
}

function next(target, event, signal) {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    const done = () => resolve(signal.removeEventListener('abort', abort));
    target.addEventListener(event, done, { once: true });
  });
}

/** Each stall shows that the network needs a longer reserve, which `margin` holds. */
function keepToEdge(video, margin) {
  const { buffered, currentTime } = video;
  if (buffered.length === 0 || video.seeking) return;
  const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
  const lag = end - currentTime - margin;
  if (lag > LAG.jump || currentTime < start - 0.1)
    video.currentTime = Math.max(start, end - margin - LAG.aim);
  else if (lag > LAG.hurry) video.playbackRate = lag > 2 * LAG.hurry ? 1.5 : 1.1;
  else if (lag < LAG.aim) video.playbackRate = 1;
}

/** Plays live.mp4 until it ends. */
async function playMp4(video, response, signal) {
  const source = new Source();
  video.disableRemotePlayback = true;
  video.src = URL.createObjectURL(source);
  await next(source, 'sourceopen', signal).finally(() => URL.revokeObjectURL(video.src));
  const buffer = source.addSourceBuffer(
    `video/mp4; codecs="${response.headers.get('Millrace-Codecs')}"`,
  );
  // An endless duration makes browsers show each picture as soon as they have it.
  source.duration = Infinity;
  let margin = 0;
  const onStall = () =>
    (margin = video.seeking || !video.played.length ? margin : Math.min(margin + 0.03, 1));
  video.addEventListener('waiting', onStall, { signal });
  const reader = response.body.getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    buffer.appendBuffer(read.value);
    await next(buffer, 'updateend', signal);
    keepToEdge(video, (margin *= 0.999));
    if (
      buffer.buffered.length > 0 &&
      video.currentTime - buffer.buffered.start(0) > 2 * KEPT_SECONDS
    ) {
      buffer.remove(0, video.currentTime - KEPT_SECONDS);
      await next(buffer, 'updateend', signal);
    }
  }
}

/** Plays HLS until it ends or fails. */
async function playHls(video, url, lowLatencyMode, signal) {
  if (!Source) {
    video.src = url;
    await Promise.race([next(video, 'ended', signal), next(video, 'error', signal)]);
    throw new Error('HLS has stopped.');
  }
  await loadHls();
  const hls = new Hls({
    lowLatencyMode,
    backBufferLength: KEPT_SECONDS,
    maxLiveSyncPlaybackRate: 1.2,
  });
  const failed = new Promise((_, reject) =>
    hls.on(Hls.Events.ERROR, (_, data) => data.fatal && reject(data)),
  );
  hls.loadSource(url);
  hls.attachMedia(video);
  await Promise.race([failed, next(video, 'ended', signal)]).finally(() => hls.destroy());
}

/** Keeps one stream playing: live.mp4 through Media Source where that works, and else HLS. */
export class Player {
  /** Why there is no picture, if that is known. */
  trouble = '';
  #video;
  #urls;
  #onEnd;
  #attempt;
  /** Its right to keep a connection open. Without one it plays plain HLS. */
  #claim;
  #failures = 0;

  constructor(video, urls, onEnd) {
    [this.#video, this.#urls, this.#onEnd] = [video, urls, onEnd];
    video.addEventListener('playing', () => (this.trouble = ''));
  }

  start() {
    if (this.#attempt) return;
    const attempt = (this.#attempt = new AbortController());
    this.#play(attempt).finally(() => {
      attempt.abort();
      setTimeout(() => {
        if (this.#attempt === attempt) this.#attempt = undefined;
        this.#onEnd();
        if (this.#attempt) return;
        releaseConnection(this.#claim);
        this.#claim = undefined;
      }, RETRY_MS);
    });
  }

  forgetFailures() {
    [this.#failures, this.trouble] = [0, ''];
  }

  stop() {
    this.#attempt?.abort();
  }

  #claimConnection() {
    this.#claim ??= claimConnection(() => {
      this.#claim = undefined;
      this.stop();
    });
    return this.#claim !== undefined;
  }

  async #play(attempt) {
    const [video, { signal }] = [this.#video, attempt];
    const urlOf = (kind) => location.origin + location.pathname + this.#urls[kind];
    const hasConnection = this.#claimConnection();
    const usesMp4 = Source && hasConnection && this.#failures % 4 < 2;
    let [time, hasPlayed, stalledMs] = [video.currentTime, false, 0];
    const watchdog = setInterval(() => {
      stalledMs = video.currentTime === time ? stalledMs + 500 : 0;
      hasPlayed ||= stalledMs === 0 && video.currentTime > time && !video.seeking;
      time = video.currentTime;
      if (video.paused && video.readyState > 1) video.play().catch(() => undefined);
      if (stalledMs >= (hasPlayed ? 1 : 3) * STALL_MS) attempt.abort(new Error('Stalled.'));
      // One has come free, so it starts again with less delay.
      else if (!hasConnection && this.#claimConnection()) attempt.abort();
    }, 500);
    video.dataset.player = usesMp4 ? 'mp4' : 'hls';
    try {
      const response = usesMp4 && (await fetch(urlOf('mp4'), { signal }));
      if (!response) await playHls(video, urlOf('hls'), hasConnection, signal);
      else if (response.ok) await playMp4(video, response, signal);
      else if (response.status !== 503) this.#failures++;
    } catch (error) {
      if (!hasPlayed && error?.name !== 'AbortError') this.#failures++;
      if (this.#failures >= 4 && !hasPlayed)
        this.trouble = 'This browser cannot play the stream. H.264 plays everywhere.';
    } finally {
      clearInterval(watchdog);
      if (hasPlayed && usesMp4) this.#failures = 0;
    }
  }
}
