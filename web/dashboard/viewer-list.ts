import { controlUrl, getJson, isForbidden, messageOf, request } from './api.js';
import { box, button, element, setText } from './dom.js';
import { timeText } from './format.js';
import { repeat } from './repeat.js';
import type { Viewer } from './types.js';

const REFRESH_MS = 2000;

/** Who watches a stream, each with a button that ends the connection. */
export class ViewerList {
  readonly #list = element('ul', { className: 'viewers' });
  readonly #note = element('p', { className: 'note' });
  readonly #error = element('p', { className: 'error', role: 'alert' });
  readonly root = element('div', { tabIndex: -1 }, this.#list, this.#note, this.#error);
  readonly #name: string;
  /** By id. A row stays for as long as its viewer, so that its button keeps the focus. */
  readonly #rows = new Map<string, HTMLElement>();

  constructor(name: string, signal: AbortSignal) {
    this.#name = name;
    void repeat(() => this.#refresh(), REFRESH_MS, signal);
  }

  /** Resolves to false where it may not look, as each further try could prompt for a login. */
  async #refresh(): Promise<boolean> {
    try {
      const url = controlUrl(this.#name, '/viewers');
      this.#show((await getJson<{ viewers: Viewer[] }>(url)).viewers);
      return true;
    } catch (thrown) {
      this.#show([]);
      setText(this.#note, messageOf(thrown));
      return !isForbidden(thrown);
    }
  }

  #show(viewers: readonly Viewer[]): void {
    const ids = new Set(viewers.map(({ id }) => id));
    for (const [id, row] of this.#rows) {
      if (ids.has(id)) continue;
      if (row.contains(document.activeElement)) this.root.focus();
      row.remove();
      this.#rows.delete(id);
    }
    for (const viewer of viewers) if (!this.#rows.has(viewer.id)) this.#add(viewer);
    setText(this.#note, viewers.length > 0 ? '' : 'Nobody is watching.');
  }

  #add({ id, protocol, remoteAddress, userAgent, since }: Viewer): void {
    const who = `${protocol.toUpperCase()} from ${remoteAddress}`;
    const end = button('End', () => this.#end(id));
    end.ariaLabel = `End ${who}`;
    const details = [`Since ${timeText(since)}`, userAgent].filter(Boolean).join(' · ');
    const text = box('', who, element('small', { title: details }, details));
    this.#rows.set(id, this.#list.appendChild(element('li', {}, text, end)));
  }

  async #end(id: string): Promise<void> {
    this.#error.textContent = '';
    await request(controlUrl(this.#name, `/viewers/${id}`), 'DELETE').catch(
      (thrown: unknown) => (this.#error.textContent = messageOf(thrown)),
    );
    await this.#refresh();
  }
}
