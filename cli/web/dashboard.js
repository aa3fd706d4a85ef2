import { Player } from './player.js';

const POLL_MS = 1000;
const CODECS = { h264: 'H.264', h265: 'H.265', opus: 'Opus', pcma: 'G.711', pcmu: 'G.711' };
const STATES = {
  live: ['Live'],
  idle: ['On demand'],
  connecting: ['Connecting', 'Connecting to the camera…'],
  waiting: ['Waiting', 'Waiting for a publisher'],
  failed: ['Failed', 'No picture'],
  unknown: ['Unknown', 'No connection to the server'],
  ended: ['Ended', 'The stream has ended'],
};

const tiles = new Map();
const summary = document.querySelector('#summary');

function bitRateText(rate) {
  return rate >= 1e6 ? `${(rate / 1e6).toFixed(1)} Mbit/s` : `${Math.round(rate / 1000)} kbit/s`;
}

function urlRow(kind, url) {
  const value = /^\w+:/.test(url) ? url : new URL(url, location.origin + location.pathname).href;
  const input = Object.assign(document.createElement('input'), {
    value,
    readOnly: true,
    ariaLabel: `${kind} URL`,
  });
  const button = Object.assign(document.createElement('button'), { textContent: 'Copy' });
  button.addEventListener('click', async () => {
    input.select();
    // The clipboard API is missing on plain HTTP, which is usual on a home network.
    await (navigator.clipboard?.writeText(value) ?? document.execCommand('copy'));
    button.textContent = 'Copied';
    setTimeout(() => (button.textContent = 'Copy'), 1500);
  });
  const row = document.createElement('li');
  row.append(
    Object.assign(document.createElement('span'), { textContent: kind.toUpperCase() }),
    input,
    button,
  );
  return row;
}

/** One stream's card. It plays only while it can be seen. */
class Tile {
  #element = document.querySelector('template').content.firstElementChild.cloneNode(true);
  #observer = new IntersectionObserver((entries) => {
    this.#isInView = entries.at(-1).isIntersecting;
    this.#updatePlayer();
  });
  #player;
  #state;
  #isInView = false;
  /** A stream on demand must not be connected by a page that is merely open. */
  #isAskedFor = false;

  constructor({ name, urls }) {
    const video = this.#part('video');
    this.#player = new Player(video, urls, () => this.#updatePlayer());
    this.#element.dataset.name = this.#part('h2').textContent = video.ariaLabel = name;
    this.#part('ul').append(...Object.entries(urls).map(([kind, url]) => urlRow(kind, url)));
    this.#part('.sound').addEventListener('click', ({ target }) => {
      video.muted = !video.muted;
      target.textContent = video.muted ? 'Turn sound on' : 'Turn sound off';
    });
    this.#part('.watch').addEventListener('click', () => {
      this.#isAskedFor = true;
      this.#updatePlayer();
    });
    video.addEventListener('dblclick', () =>
      document.fullscreenElement ? document.exitFullscreen() : video.requestFullscreen?.(),
    );
    document.querySelector('main').append(this.#element);
    this.#observer.observe(this.#element);
  }

  show({ state, tracks, bitRate, bitRates, packetsLost, viewers, lastError }) {
    const video = tracks.find(({ width }) => width);
    const when = lastError && new Date(lastError.wallclock).toLocaleTimeString();
    this.#element.dataset.state = this.#state = state;
    this.#say('.state', STATES[state][0]);
    this.#say(
      '.codec',
      tracks.map(({ codec }) => CODECS[codec] ?? codec.toUpperCase()).join(', ') || '–',
    );
    this.#say('.size', video ? `${video.width}×${video.height}` : '–');
    this.#say('.loss', String(packetsLost));
    this.#say('.viewers', String(viewers));
    this.#say('.rate', bitRateText(bitRate));
    this.#say('.error', lastError ? `Last error, ${when}: ${lastError.message}` : '');
    this.#part('.sound').hidden = !tracks.some(({ type }) => type === 'audio');
    this.#plot(bitRates);
    this.#updatePlayer();
  }

  /** What failed while the server was away says nothing of this browser. */
  showUnknown() {
    this.#element.dataset.state = this.#state = 'unknown';
    this.#say('.state', STATES.unknown[0]);
    this.#player.forgetFailures();
    this.#updatePlayer();
  }

  remove() {
    this.#observer.disconnect();
    // Else the player would be started again, and keep a connection from the others.
    this.#isInView = false;
    this.#part('video').muted = true;
    this.#player.stop();
    this.#element.remove();
  }

  #updatePlayer() {
    const isOffered = this.#state === 'idle' && !this.#isAskedFor;
    const isWatched = (this.#isInView && !document.hidden) || !this.#part('video').muted;
    if (!isWatched || isOffered) this.#player.stop();
    else if (this.#state === 'live' || this.#state === 'idle') this.#player.start();
    this.#part('.watch').hidden = !isOffered;
    this.#say('.notice', STATES[this.#state]?.[1] ?? this.#player.trouble);
  }

  #plot(rates) {
    const top = 1.15 * Math.max(...rates, 1);
    const first = 60 - rates.length;
    const points = rates
      .map((rate, index) => `${first + index},${20 - (20 * rate) / top}`)
      .join(' ');
    this.#part('polyline').setAttribute('points', points);
    this.#part('polygon').setAttribute('points', `${first},20 ${points} 59,20`);
  }

  #say(selector, text) {
    const part = this.#part(selector);
    if (part.textContent !== text) part.textContent = text;
    part.hidden = !text;
  }

  #part(selector) {
    return this.#element.querySelector(selector);
  }
}

async function poll() {
  try {
    // `location.href` may hold a login, which `fetch` refuses.
    const url = `${location.origin}${location.pathname}api/streams`;
    const { streams } = await (await fetch(url, { signal: AbortSignal.timeout(5000) })).json();
    const names = new Set(streams.map(({ name }) => name));
    for (const [name, tile] of tiles) if (!names.has(name) && tiles.delete(name)) tile.remove();
    for (const stream of streams) {
      if (!tiles.has(stream.name)) tiles.set(stream.name, new Tile(stream));
      tiles.get(stream.name).show(stream);
    }
    const live = streams.filter(({ state }) => state === 'live').length;
    summary.textContent =
      streams.length > 0
        ? `${live} of ${streams.length} live`
        : 'No streams yet. Add one, or publish one.';
  } catch {
    summary.textContent = 'The server does not answer. Trying again…';
    for (const tile of tiles.values()) tile.showUnknown();
  }
  setTimeout(poll, POLL_MS);
}

poll();
