import type { Clock } from '../../../core/clock.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { Exchange } from '../../feature.js';
import { clientOf, type Viewer } from '../../viewers.js';

const MAX_CLIENTS = 10_000;
/** HLS has no connection to end, so a viewer is refused for as long as players keep trying. */
const REFUSED_MS = 10_000;

interface HlsViewer extends Viewer {
  askedAtMs: number;
  endedAtMs?: number;
}

/** Those who ask for a stream's HLS, told apart by address and user agent. */
export class HlsViewers {
  readonly #clock: Clock;
  readonly #idleMs: number;
  readonly #byClient = new Map<string, HlsViewer>();

  constructor(clock: Clock, idleMs: number) {
    this.#clock = clock;
    this.#idleMs = idleMs;
  }

  get watching(): Viewer[] {
    return [...this.#byClient.values()].filter(({ endedAtMs }) => endedAtMs === undefined);
  }

  /** Throws the refusal for one that has been ended. */
  note(exchange: Exchange): void {
    const client = clientOf(exchange);
    const key = `${client.remoteAddress} ${client.userAgent ?? ''}`;
    const viewer: HlsViewer = this.#byClient.get(key) ?? {
      ...client,
      protocol: 'hls',
      askedAtMs: 0,
      end: () => (viewer.endedAtMs = this.#clock.now()),
    };
    if (viewer.endedAtMs !== undefined)
      throw new RequestRefusal(403, 'FORBIDDEN', 'This viewer has been ended.');
    viewer.askedAtMs = this.#clock.now();
    if (this.#byClient.size < MAX_CLIENTS) this.#byClient.set(key, viewer);
  }

  tick(): void {
    for (const [key, { askedAtMs, endedAtMs }] of this.#byClient) {
      const untilMs = endedAtMs === undefined ? askedAtMs + this.#idleMs : endedAtMs + REFUSED_MS;
      if (this.#clock.now() > untilMs) this.#byClient.delete(key);
    }
  }
}
