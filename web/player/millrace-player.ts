import { hasAudio } from './choice.js';
import { Playback, type Status } from './playback.js';
import { PushToTalk } from './push-to-talk.js';
import { StreamAddress } from './stream-address.js';
import type { PlayerMode, PlayerState, PlayerTransport } from './types.js';
import { createView, type View } from './view.js';

const MODES: readonly PlayerMode[] = ['auto', 'webrtc', 'mp4', 'hls'];
/** A snapshot costs the server a decoder, so it is asked for only if the picture is slow to come. */
const POSTER_AFTER_MS = 1000;

const Base = ('HTMLElement' in globalThis ? HTMLElement : Object) as typeof HTMLElement;

/**
 * `<millrace-player src="/cameras/door" muted controls>` plays a gateway's stream at the live edge.
 * It fires `statechange` when its `state`, `transport` or `message` changes.
 */
export class MillracePlayer extends Base {
  /** @internal */
  static readonly observedAttributes = ['src', 'mode', 'muted', 'controls', 'poster', 'label'];
  readonly #view: View = createView(this);
  readonly #talk = new PushToTalk(this.#view.talk);
  readonly #observer = new IntersectionObserver((entries) => {
    this.#isInView = entries.at(-1)?.isIntersecting ?? false;
    this.#update();
  });
  #status: Status = { state: 'idle' };
  #isInView = false;
  #active: { playback: Playback; address: StreamAddress; stopping: AbortController } | undefined;

  constructor() {
    super();
    this.video.addEventListener('volumechange', () => {
      this.#active?.playback.reconsider();
      this.#update();
    });
    this.video.addEventListener('leavepictureinpicture', this.#update);
  }

  /** The stream's address on its gateway. Its query, such as a token, goes with every request. */
  get src(): string {
    return this.getAttribute('src') ?? '';
  }

  set src(value: string) {
    this.setAttribute('src', value);
  }

  /** Default: `auto`. */
  get mode(): PlayerMode {
    return MODES.find((mode) => mode === this.getAttribute('mode')) ?? 'auto';
  }

  set mode(value: PlayerMode) {
    this.setAttribute('mode', value);
  }

  /** Where a browser refuses to start with sound, the player mutes itself. */
  get muted(): boolean {
    return this.video.muted;
  }

  set muted(value: boolean) {
    this.toggleAttribute('muted', value);
    this.video.muted = value;
  }

  /** Shows the browser's own controls, and a push-to-talk button if the stream has `talk`. */
  get controls(): boolean {
    return this.hasAttribute('controls');
  }

  set controls(value: boolean) {
    this.toggleAttribute('controls', value);
  }

  get video(): HTMLVideoElement {
    return this.#view.video;
  }

  /** The one that is playing, or being tried. */
  get transport(): PlayerTransport | undefined {
    return this.#status.transport;
  }

  get state(): PlayerState {
    return this.#status.state;
  }

  /** Why there is no picture, as it is shown. Empty while there is nothing to say. */
  get message(): string {
    return this.#status.message ?? '';
  }

  /** @internal */
  connectedCallback(): void {
    // A framework may have set these before the element was defined, which hides the accessors.
    for (const name of ['src', 'mode', 'muted', 'controls'] as const) {
      if (!Object.hasOwn(this, name)) continue;
      const value = this[name];
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
    if (this.video.parentNode !== this) this.prepend(this.video);
    this.#observer.observe(this);
    document.addEventListener('visibilitychange', this.#update);
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#observer.unobserve(this);
    this.#isInView = false;
    document.removeEventListener('visibilitychange', this.#update);
    this.#stop();
  }

  /** @internal */
  attributeChangedCallback(name: string, before: string | null, value: string | null): void {
    if (value === before) return;
    if (name === 'muted' || name === 'controls') this.video[name] = value !== null;
    else if (name === 'poster') this.video.poster = value ?? '';
    else if (name === 'label') this.video.ariaLabel = this.#view.image.alt = value ?? '';
    else {
      this.#stop();
      this.#update();
    }
  }

  /** It lets go of the stream while nobody can see or hear it. */
  readonly #update = (): void => {
    const info = this.#active?.playback.info;
    const isHeard = !this.muted && !this.video.paused && info !== undefined && hasAudio(info);
    const isSeen =
      (this.#isInView && !document.hidden) || document.pictureInPictureElement === this.video;
    if (!this.src || !(isSeen || isHeard)) this.#stop();
    else if (!this.#active) this.#start();
  };

  #start(): void {
    let address: StreamAddress;
    try {
      address = new StreamAddress(this.src);
    } catch {
      this.#show({ state: 'error', message: 'The address of the stream is no URL' });
      return;
    }
    const { video, image } = this.#view;
    const stopping = new AbortController();
    const { signal } = stopping;
    const playback = new Playback({
      video,
      image,
      address,
      mode: this.mode,
      signal,
      onStatus: this.#show,
    });
    this.#active = { playback, address, stopping };
    const timer = setTimeout(() => {
      const isSlow = this.state === 'connecting' && video.readyState < video.HAVE_CURRENT_DATA;
      if (isSlow && !this.hasAttribute('poster'))
        video.poster = address.urlOf('snapshot.jpg', 'width=640');
    }, POSTER_AFTER_MS);
    signal.addEventListener('abort', () => clearTimeout(timer));
    void playback.play();
  }

  #stop(): void {
    const { video } = this;
    if (this.#active) {
      this.#active.stopping.abort();
      this.#active = undefined;
      // Only this frees the decoder, and ends a download of the browser's own.
      video.srcObject = null;
      video.removeAttribute('src');
      video.load();
      if (!this.hasAttribute('poster')) video.removeAttribute('poster');
    }
    this.#show({ state: 'idle' });
  }

  readonly #show = (status: Status): void => {
    const { state, transport, message } = this.#status;
    this.#talk.offer(this.#active?.playback.info?.talk ? this.#active.address : undefined);
    if (status.state === state && status.transport === transport && status.message === message)
      return;
    this.#status = status;
    this.#view.message.textContent = this.message;
    this.video.dataset.player = status.transport ?? '';
    this.dispatchEvent(new Event('statechange'));
  };
}
