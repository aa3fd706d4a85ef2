import { loadHls } from '../player/load-hls.js';
import { messageOf, streamUrl, urlOf } from './api.js';
import { element } from './dom.js';
import type { Span } from './types.js';

type HlsClass = Awaited<ReturnType<typeof loadHls>>;

const KEPT_SECONDS = 60;
const FAILURE = 'This recording cannot be played here. Download it instead.';

export interface ReplayHandlers {
  /** The time at which the picture on show was filmed. */
  readonly onPosition: (ms: number) => void;
  readonly onEnd: (played: Span) => void;
  readonly onFailure: (message: string) => void;
}

/** Plays a range of a stream's recordings. */
export class Replay {
  readonly video = element('video', { muted: true, controls: true, playsInline: true });
  readonly #name: string;
  readonly #handlers: ReplayHandlers;
  #range: Span | undefined;
  #hls: InstanceType<HlsClass> | undefined;

  constructor(name: string, handlers: ReplayHandlers) {
    this.#name = name;
    this.#handlers = handlers;
    this.video.ariaLabel = `Recording of ${name}`;
    this.video.autoplay = true;
    this.video.addEventListener('timeupdate', () => this.#tellPosition());
    this.video.addEventListener('ended', () => this.#range && handlers.onEnd(this.#range));
    this.video.addEventListener('error', () => this.#range && handlers.onFailure(FAILURE));
  }

  async play(range: Span): Promise<void> {
    this.stop();
    this.#range = range;
    const url = streamUrl(this.#name, 'replay.m3u8', { from: range.start, to: range.end });
    if (!('MediaSource' in window || 'ManagedMediaSource' in window)) {
      this.video.src = url;
      return;
    }
    try {
      const Player = await loadHls(urlOf('millrace-hls.js'));
      if (this.#range === range) this.#attach(Player, url, range);
    } catch (thrown) {
      this.#handlers.onFailure(messageOf(thrown));
    }
  }

  stop(): void {
    this.#hls?.destroy();
    this.#hls = this.#range = undefined;
    this.video.removeAttribute('src');
    this.video.load();
  }

  #attach(Player: HlsClass, url: string, range: Span): void {
    const hls = (this.#hls = new Player({ backBufferLength: KEPT_SECONDS }));
    hls.on(Player.Events.ERROR, (_, { fatal }) => fatal && this.#handlers.onFailure(FAILURE));
    // A replay begins at the key frame before the time that was asked for.
    hls.once(Player.Events.FRAG_BUFFERED, (_, { frag }) => {
      const leadMs = range.start - (frag.programDateTime ?? range.start);
      if (leadMs > 0) this.video.currentTime = frag.start + leadMs / 1000;
    });
    hls.loadSource(url);
    hls.attachMedia(this.video);
  }

  #tellPosition(): void {
    if (!this.#range || this.video.readyState < this.video.HAVE_CURRENT_DATA) return;
    const seconds = this.video.currentTime;
    // The dates jump at a gap, so each fragment has its own.
    const fragment = this.#hls?.latestLevelDetails?.fragments.findLast((it) => it.start <= seconds);
    const startMs = fragment?.programDateTime ?? this.#range.start;
    this.#handlers.onPosition(startMs + 1000 * (seconds - (fragment?.start ?? 0)));
  }
}
