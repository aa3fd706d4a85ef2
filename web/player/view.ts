const STYLE = `
  :host { display: block; position: relative; aspect-ratio: 16 / 9; background: black; color: white; overflow: hidden; }
  :host([hidden]), [hidden] { display: none !important; }
  ::slotted(video), img { position: absolute; inset: 0; width: 100%; height: 100%; object-fit: contain; }
  img:not([src]) { display: none; }
  p { position: absolute; top: 50%; left: 50%; translate: -50% -50%; width: max-content; max-width: 85%; margin: 0;
      padding: 0.4em 0.8em; border-radius: 0.4em; background: rgb(0 0 0 / 0.75); text-align: center; pointer-events: none; }
  p:empty { padding: 0; }
  button { position: absolute; top: 0.6em; right: 0.6em; min-height: 44px; padding: 0 1em; border: 1px solid white;
      border-radius: 22px; background: rgb(0 0 0 / 0.75); color: white; font: inherit; cursor: pointer;
      touch-action: none; user-select: none; -webkit-user-select: none; }
  button[aria-pressed='true'] { background: #b3261e; }
  :host(:not([controls])) button { display: none; }
`;

/** The parts of a player. */
export interface View {
  /** It stays in the page's own tree, where the page's styles and scripts can reach it. */
  readonly video: HTMLVideoElement;
  readonly image: HTMLImageElement;
  readonly message: HTMLElement;
  readonly talk: HTMLButtonElement;
}

export function createView(host: HTMLElement): View {
  const root = host.attachShadow({ mode: 'open' });
  // Unlike a style element, this passes a page's Content-Security-Policy.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  root.adoptedStyleSheets = [sheet];
  const video = Object.assign(document.createElement('video'), { playsInline: true });
  const image = Object.assign(document.createElement('img'), { alt: '' });
  const message = Object.assign(document.createElement('p'), { role: 'status' });
  message.part.add('message');
  const talk = Object.assign(document.createElement('button'), {
    type: 'button',
    ariaLive: 'polite',
  });
  talk.part.add('talk');
  root.append(document.createElement('slot'), image, message, talk);
  return { video, image, message, talk };
}
