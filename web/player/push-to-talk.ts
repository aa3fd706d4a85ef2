import { Refusal, type StreamAddress } from './stream-address.js';
import { holdSession } from './whep-session.js';

const LABELS = { idle: 'Hold to talk', connecting: 'Wait…', talking: 'Talking' };
const REFUSALS: Readonly<Record<number, string>> = {
  401: 'You are not allowed to talk',
  403: 'You are not allowed to talk',
  409: 'Somebody else is talking',
  422: 'The camera has no speaker',
};
const KEYS = [' ', 'Enter'];
/** The last syllable is still on its way when the button is let go. */
const TAIL_MS = 200;

function whyNot(thrown: unknown): string {
  if (thrown instanceof Refusal) return REFUSALS[thrown.status] ?? 'The camera cannot be reached';
  if (!isSecureContext) return 'Talking needs a page on HTTPS';
  const { name } = thrown as Error;
  if (name === 'NotAllowedError') return 'The microphone is not allowed';
  return name === 'NotFoundError' ? 'There is no microphone' : 'Talking has failed';
}

/**
 * Sends the microphone to the camera while a button is held. Each press has a WHEP session of its
 * own, so it works whichever way the picture comes, and the microphone is off in between.
 */
export class PushToTalk {
  readonly #button: HTMLButtonElement;
  #address: StreamAddress | undefined;
  #press: AbortController | undefined;

  constructor(button: HTMLButtonElement) {
    this.#button = button;
    button.addEventListener('pointerdown', (event) => {
      if (event.button !== 0) return;
      button.setPointerCapture(event.pointerId);
      this.#begin();
    });
    button.addEventListener('keydown', ({ key, repeat }) => {
      if (KEYS.includes(key) && !repeat) this.#begin();
    });
    for (const type of ['pointerup', 'pointercancel', 'keyup', 'blur'])
      button.addEventListener(type, () => this.#end());
    // On a phone, a long press would open a menu.
    button.addEventListener('contextmenu', (event) => event.preventDefault());
    this.offer(undefined);
  }

  /** Shows the button for a stream that can be talked to, and hides it for none. */
  offer(address: StreamAddress | undefined): void {
    this.#button.hidden = !address;
    if (address && address === this.#address) return;
    this.#address = address;
    this.#end();
    this.#show(LABELS.idle);
  }

  #show(text: string): void {
    this.#button.textContent = text;
    this.#button.ariaPressed = String(text === LABELS.talking);
  }

  #begin(): void {
    if (this.#press || !this.#address) return;
    const { signal } = (this.#press = new AbortController());
    this.#show(LABELS.connecting);
    this.#talk(this.#address, signal).catch((thrown: unknown) => {
      if (signal.aborted) return;
      // The reason stays on the button until the next press.
      this.#press = undefined;
      this.#show(whyNot(thrown));
    });
  }

  #end(): void {
    if (!this.#press) return;
    this.#press.abort();
    this.#press = undefined;
    this.#show(LABELS.idle);
  }

  async #talk(address: StreamAddress, released: AbortSignal): Promise<void> {
    const tracks = (await navigator.mediaDevices.getUserMedia({ audio: true })).getTracks();
    const hangUp = new AbortController();
    released.addEventListener('abort', () => setTimeout(() => hangUp.abort(), TAIL_MS));
    try {
      // The browser's question about the microphone may have outlasted the press.
      if (released.aborted) return;
      const peer = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
      for (const track of tracks) peer.addTransceiver(track, { direction: 'sendonly' });
      peer.addEventListener('connectionstatechange', () => {
        if (peer.connectionState === 'connected' && !released.aborted) this.#show(LABELS.talking);
      });
      await holdSession(peer, address, hangUp.signal);
      throw new Error('The connection was lost.');
    } finally {
      for (const track of tracks) track.stop();
    }
  }
}
