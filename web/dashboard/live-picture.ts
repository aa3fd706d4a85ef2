import type { MillracePlayer } from '../player/index.js';
import { streamUrl } from './api.js';
import { box, button, element } from './dom.js';
import type { Stream } from './types.js';

/** A stream's player. A page that is merely open must not connect a stream on demand. */
export class LivePicture {
  readonly player: MillracePlayer = element('millrace-player', { muted: true });
  readonly #watch = button('Watch', () => this.#ask(), 'watch');
  readonly root = box('screen', this.player, this.#watch);
  readonly #name: string;
  #isAskedFor = false;
  #isOnDemand = false;
  #isSuspended = false;

  constructor(name: string) {
    this.#name = name;
    this.player.setAttribute('label', `Live picture of ${name}`);
    this.#watch.ariaLabel = `Watch ${name}`;
    this.#watch.hidden = true;
  }

  show({ state, onDemand }: Stream): void {
    if (state !== 'unknown') this.#isOnDemand = onDemand === true;
    this.#update();
  }

  /** Lets go of the stream while something else has its place. */
  suspend(isSuspended: boolean): void {
    this.root.hidden = this.#isSuspended = isSuspended;
    this.#update();
  }

  #ask(): void {
    this.#isAskedFor = true;
    // The button is about to go, and the keyboard's place must not go with it.
    this.root.tabIndex = -1;
    this.root.focus();
    this.#update();
  }

  #update(): void {
    const isOffered = this.#isOnDemand && !this.#isAskedFor;
    this.#watch.hidden = !isOffered;
    if (isOffered || this.#isSuspended) this.player.removeAttribute('src');
    else this.player.src ||= streamUrl(this.#name);
  }
}
