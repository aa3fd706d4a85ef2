import { AddressList } from './address-list.js';
import { hasFeature } from './api.js';
import { CameraActions } from './camera-actions.js';
import { box, card, element, setText } from './dom.js';
import { Figures } from './figures.js';
import { showHealth } from './health.js';
import { LivePicture } from './live-picture.js';
import { MessageList } from './message-list.js';
import { Recordings } from './recordings.js';
import { WALL_HASH } from './routes.js';
import type { StreamFeed } from './stream-feed.js';
import { ViewerList } from './viewer-list.js';

/** All about one stream. */
export class CameraPage {
  readonly name: string;
  readonly root = box('camera');
  readonly heading = element('h1', { tabIndex: -1 });
  readonly #feed: StreamFeed;
  readonly #closing = new AbortController();
  readonly #badge = element('span', { className: 'badge', hidden: true });
  readonly #error = element('p', { className: 'error' });
  readonly #missing = element('p', { className: 'empty' });
  readonly #body = box('columns');
  readonly #figures = new Figures();
  readonly #addresses = new AddressList();
  readonly #messages = new MessageList();
  readonly #picture: LivePicture;
  readonly #actions: CameraActions;

  constructor(name: string, feed: StreamFeed) {
    const { signal } = this.#closing;
    this.name = this.heading.textContent = name;
    this.#feed = feed;
    this.#actions = new CameraActions(name, feed);
    this.#picture = new LivePicture(name);
    this.#picture.player.controls = true;
    const recordings = hasFeature('playback')
      ? new Recordings(name, (isReplaying) => this.#picture.suspend(isReplaying), signal)
      : undefined;
    this.#body.append(
      box('column', this.#picture.root, recordings?.screen, recordings?.root),
      box(
        'column',
        card('Health', this.#error, this.#figures.root),
        card('Addresses', this.#addresses.root),
        hasFeature('control') && card('Viewers', new ViewerList(name, signal).root),
        card('Recent warnings', this.#messages.root),
      ),
    );
    const back = element('a', { href: WALL_HASH, className: 'button' }, '‹ All streams');
    const title = box('row title', back, this.heading, this.#badge, this.#actions.root);
    this.root.append(title, this.#actions.error, this.#missing, this.#body);
  }

  show(): void {
    const stream = this.#feed.streams.get(this.name);
    this.#feed.wantsFigures = true;
    this.#body.hidden = this.#actions.root.hidden = this.#badge.hidden = !stream;
    setText(this.#missing, !stream && this.#feed.isLoaded ? 'There is no such stream.' : '');
    if (!stream) return;
    showHealth(stream, { root: this.root, badge: this.#badge, error: this.#error });
    for (const part of [this.#picture, this.#actions, this.#figures, this.#addresses])
      part.show(stream);
    this.#messages.show(stream, this.#feed);
  }

  close(): void {
    this.#closing.abort();
  }
}
