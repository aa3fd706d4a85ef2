/// <reference lib="dom" preserve="true" />
// `millrace/player`. Importing it defines <millrace-player>, and on a server does nothing.
import { MillracePlayer } from './millrace-player.js';

export { MillracePlayer };
export type { PlayerMode, PlayerState, PlayerTransport } from './types.js';

declare global {
  interface HTMLElementTagNameMap {
    'millrace-player': MillracePlayer;
  }
}

if ('customElements' in globalThis && !customElements.get('millrace-player'))
  customElements.define('millrace-player', MillracePlayer);
