import { claimConnection, releaseConnection, type Claim } from '../player/connections.js';
import { urlOf } from './api.js';

/** The gateway sends its state at once, so a silence this long is a proxy that buffers. */
const FIRST_EVENT_MS = 5000;
const RETRY_MS = 30_000;

type Handlers = Readonly<Record<string, (data: never) => void>>;

/** The connection to `api/events`, which takes one of the few that a browser has. */
export class EventConnection {
  /** True once events have come. */
  isWorking = false;
  readonly #handlers: Handlers;
  #open: { source: EventSource; claim: Claim; timer: ReturnType<typeof setTimeout> } | undefined;
  #retryAtMs = 0;

  constructor(handlers: Handlers) {
    this.#handlers = handlers;
  }

  /** Does nothing if it is open, has failed of late, or no connection is free. */
  open(): void {
    if (this.#open || performance.now() < this.#retryAtMs) return;
    const claim = claimConnection(location.origin, () => this.close(), true);
    if (!claim) return;
    const source = new EventSource(urlOf('api/events'));
    const timer = setTimeout(this.#fail, FIRST_EVENT_MS);
    this.#open = { source, claim, timer };
    source.addEventListener('error', this.#fail);
    for (const [name, handle] of Object.entries(this.#handlers)) {
      source.addEventListener(name, ({ data }: MessageEvent<string>) => {
        handle(JSON.parse(data) as never);
        clearTimeout(timer);
        this.isWorking = true;
      });
    }
  }

  close(): void {
    this.#open?.source.close();
    clearTimeout(this.#open?.timer);
    releaseConnection(this.#open?.claim);
    this.#open = undefined;
    this.isWorking = false;
  }

  /** What failed while the server was away says nothing of its events. */
  forgetFailure(): void {
    this.#retryAtMs = 0;
  }

  readonly #fail = (): void => {
    if (!this.isWorking) this.#retryAtMs = performance.now() + RETRY_MS;
    this.close();
  };
}
