import { box, button, element, setText } from './dom.js';
import { Figures } from './figures.js';
import { showHealth } from './health.js';
import { LivePicture } from './live-picture.js';
import { cameraHash } from './routes.js';
import type { Stream } from './types.js';

/** One stream on the wall. */
export class Tile {
  readonly root = element('article', { className: 'tile' });
  readonly link: HTMLAnchorElement;
  readonly #picture: LivePicture;
  readonly #badge = element('span', { className: 'badge' });
  readonly #error = element('p', { className: 'error' });
  readonly #recording = element('span', { className: 'recording', title: 'Recording' }, 'REC');
  readonly #sound = button('', () => this.#toggleSound(), 'sound');
  #figures: Figures | undefined;
  #shown: Stream | undefined;

  constructor(name: string) {
    this.#picture = new LivePicture(name);
    this.link = element('a', { href: cameraHash(name) }, element('span', {}, name));
    const title = element('h2', {}, this.link);
    const caption = box('caption', title, this.#sound, this.#recording, this.#badge);
    this.#picture.root.append(this.#error, caption);
    this.root.append(this.#picture.root);
    this.#picture.player.video.addEventListener('volumechange', () => this.#showSound());
    this.#showSound();
  }

  show(stream: Stream, hasFigures: boolean): void {
    if (stream === this.#shown && hasFigures === (this.#figures !== undefined)) return;
    this.#shown = stream;
    showHealth(stream, { root: this.root, badge: this.#badge, error: this.#error });
    this.#picture.show(stream);
    this.#recording.hidden = stream.state !== 'live' || stream.recording?.state !== 'writing';
    this.#sound.hidden = 'mjpeg' in stream.urls || !stream.tracks.some((it) => it.type === 'audio');
    if (hasFigures) {
      this.#figures ??= new Figures();
      this.#figures.show(stream);
      if (!this.#figures.root.parentNode) this.root.append(this.#figures.root);
    } else {
      this.#figures?.root.remove();
      this.#figures = undefined;
    }
  }

  #toggleSound(): void {
    this.#picture.player.muted = !this.#picture.player.muted;
  }

  #showSound(): void {
    setText(this.#sound, this.#picture.player.muted ? 'Turn sound on' : 'Turn sound off');
  }
}
