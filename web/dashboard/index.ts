// The dashboard. Its page loads <millrace-player> first, by a script tag of its own.
import { CameraPage } from './camera-page.js';
import { setText } from './dom.js';
import { healthOf } from './health.js';
import { routedCamera } from './routes.js';
import { StreamFeed } from './stream-feed.js';
import { Wall } from './wall.js';

function part(selector: string): HTMLElement {
  const found = document.querySelector<HTMLElement>(selector);
  if (!found) throw new Error(`The page has no ${selector}.`);
  return found;
}

const feed = new StreamFeed(show);
const wall = new Wall(feed);
let camera: CameraPage | undefined;

function showSummary(): void {
  const streams = [...feed.streams.values()];
  const live = streams.filter(({ state }) => state === 'live').length;
  // On a wall that scrolls, a red tile may be out of sight.
  const bad = streams.filter((stream) => healthOf(stream).tone === 'bad').length;
  const counts = `${live} of ${streams.length} live${bad > 0 ? `, ${bad} in trouble` : ''}`;
  const summary = part('#summary');
  summary.classList.toggle('alarm', bad > 0 || feed.trouble !== '');
  if (feed.trouble) setText(summary, `${feed.trouble} Trying again…`);
  else if (feed.isLoaded) setText(summary, counts);
}

function show(): void {
  showSummary();
  (camera ?? wall).show();
}

function route(): void {
  const left = camera;
  const name = routedCamera();
  left?.close();
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  camera = name === undefined ? undefined : new CameraPage(name, feed);
  document.title = camera ? `${camera.name} · Millrace` : 'Millrace';
  // Taken out of the page, the wall's players let go of their streams.
  part('main').replaceChildren((camera ?? wall).root);
  wall.tools.hidden = camera !== undefined;
  show();
  if (camera) {
    scrollTo(0, 0);
    camera.heading.focus();
  } else if (left) wall.focus(left.name);
}

part('#tools').append(wall.tools);
addEventListener('hashchange', route);
route();
feed.start();
