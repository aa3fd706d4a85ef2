import { hasFeature } from './api.js';
import { box, button, element, setText } from './dom.js';
import type { StreamFeed } from './stream-feed.js';
import { openStreamForm } from './stream-form.js';
import { Tile } from './tile.js';
import { wallLayout } from './wall-layout.js';

/** With fewer streams than this, a search box is only in the way. */
const SEARCH_FROM = 7;

/** All streams at once. Each player lets go by itself while it is out of sight. */
export class Wall {
  readonly root: HTMLElement;
  readonly tools: HTMLElement;
  readonly #feed: StreamFeed;
  readonly #tiles = new Map<string, Tile>();
  readonly #grid = box('wall');
  readonly #empty = element('p', { className: 'empty' });
  readonly #figures = button('Figures', () => this.#toggleFigures());
  readonly #search = element('input', {
    type: 'search',
    placeholder: 'Find a stream',
    ariaLabel: 'Find a stream',
    hidden: true,
    oninput: () => this.show(),
  });
  #hasFigures = false;

  constructor(feed: StreamFeed) {
    this.#feed = feed;
    this.#figures.ariaPressed = 'false';
    const add = button('Add stream', () => openStreamForm(feed), 'primary');
    this.tools = box('row', this.#search, this.#figures, hasFeature('control') && add);
    this.root = box('', element('h1', { className: 'unseen' }, 'Streams'), this.#grid, this.#empty);
    addEventListener('resize', () => this.#layOut());
  }

  show(): void {
    const { streams, isLoaded } = this.#feed;
    const wanted = this.#search.value.trim().toLowerCase();
    this.#feed.wantsFigures = this.#hasFigures;
    for (const [name, tile] of this.#tiles) {
      if (streams.has(name)) continue;
      tile.root.remove();
      this.#tiles.delete(name);
    }
    for (const [name, stream] of streams) {
      const tile = this.#tiles.get(name) ?? this.#add(name);
      tile.root.hidden = !name.toLowerCase().includes(wanted);
      tile.show(stream, this.#hasFigures);
    }
    this.#search.hidden = streams.size < SEARCH_FROM && !wanted;
    const whyEmpty =
      streams.size > 0 ? 'No stream has that name.' : 'No streams yet. Add one, or publish one.';
    setText(this.#empty, isLoaded && this.#shownCount === 0 ? whyEmpty : '');
    this.#layOut();
  }

  /** Puts the keyboard, and the scroll position, back on a stream. */
  focus(name: string): void {
    this.#tiles.get(name)?.link.focus();
  }

  get #shownCount(): number {
    return [...this.#tiles.values()].filter(({ root }) => !root.hidden).length;
  }

  #add(name: string): Tile {
    const tile = new Tile(name);
    this.#tiles.set(name, tile);
    this.#grid.append(tile.root);
    return tile;
  }

  #toggleFigures(): void {
    this.#hasFigures = !this.#hasFigures;
    this.#figures.ariaPressed = String(this.#hasFigures);
    this.show();
    if (this.#hasFigures) void this.#feed.poll();
  }

  #layOut(): void {
    if (!this.root.isConnected) return;
    const gap = parseFloat(getComputedStyle(this.#grid).rowGap) || 0;
    const { top, width } = this.#grid.getBoundingClientRect();
    const height = innerHeight - (top + scrollY) - gap;
    const { columns, tileHeight } = wallLayout(this.#shownCount, width, height, gap);
    this.#grid.style.setProperty('--columns', String(columns));
    this.#grid.style.setProperty('--tile-height', `${Math.floor(tileHeight)}px`);
  }
}
