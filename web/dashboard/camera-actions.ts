import { controlUrl, getJson, hasFeature, messageOf, request, streamUrl } from './api.js';
import { box, button, element } from './dom.js';
import { openFormDialog } from './form-dialog.js';
import { dateValue, timeValue } from './local-day.js';
import { WALL_HASH } from './routes.js';
import type { StreamFeed } from './stream-feed.js';
import { openStreamForm, type StreamConfig } from './stream-form.js';
import type { Stream } from './types.js';

const KEEP_FILE_MS = 60_000;

/** The buttons of a camera's page. */
export class CameraActions {
  readonly root = box('row');
  /** Says why the latest action failed. */
  readonly error = element('p', { className: 'error', role: 'alert' });
  readonly #name: string;
  readonly #feed: StreamFeed;
  readonly #retry = this.#button('Retry', () => this.#tryAgain());

  constructor(name: string, feed: StreamFeed) {
    this.#name = name;
    this.#feed = feed;
    this.root.append(this.#button('Snapshot', () => this.#saveSnapshot()));
    if (!hasFeature('control')) return;
    const edit = this.#button('Edit', () => this.#edit());
    const remove = button('Remove', () => this.#askToRemove());
    this.root.append(this.#retry, edit, remove);
  }

  show({ state }: Stream): void {
    this.#retry.hidden = !['failed', 'connecting', 'ended'].includes(state);
  }

  #button(text: string, action: () => Promise<void>): HTMLButtonElement {
    return button(text, () => {
      this.error.textContent = '';
      action().catch((thrown: unknown) => (this.error.textContent = messageOf(thrown)));
    });
  }

  /** It is fetched first, as a link would save a refusal as if it were a picture. */
  async #saveSnapshot(): Promise<void> {
    const response = await request(streamUrl(this.#name, 'snapshot.jpg'));
    const href = URL.createObjectURL(await response.blob());
    const now = Date.now();
    const download = `${this.#name}-${dateValue(now)}-${timeValue(now).replaceAll(':', '')}.jpg`;
    element('a', { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
  }

  async #tryAgain(): Promise<void> {
    await request(controlUrl(this.#name, '/retry'), 'POST');
    await this.#feed.poll();
  }

  async #edit(): Promise<void> {
    const config = await getJson<StreamConfig>(controlUrl(this.#name));
    openStreamForm(this.#feed, { name: this.#name, config });
  }

  #askToRemove(): void {
    openFormDialog({
      title: `Remove ${this.#name}?`,
      content: [element('p', {}, 'Its viewers are disconnected. Its recordings stay on the disk.')],
      action: 'Remove',
      isDestructive: true,
      submit: async () => {
        await request(controlUrl(this.#name), 'DELETE');
        location.hash = WALL_HASH;
        await this.#feed.poll();
      },
    });
  }
}
