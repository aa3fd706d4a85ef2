import type { Clock } from '../../../core/clock.js';
import { dateOn } from '../../../core/clock.js';
import type { Notice } from '../../../core/errors.js';
import { asHttp1, hostnameOf, type HttpResponse } from '../../../net/http/http-reply.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { Exchange, Feature, GatewayContext } from '../../feature.js';
import type { GatewayStream } from '../../stream.js';

const MAX_LISTENERS = 256;
/** A listener that is this far behind is dropped, and gets the whole state when it comes back. */
const MAX_UNSENT_BYTES = 8 * 1024 * 1024;
const KEPT_MESSAGES = 10;
/** Proxies end a response that is silent for a minute. */
const KEEP_ALIVE_TICKS = 15;

/** A warning or a notice, with its stream and its time. */
interface Message extends Notice {
  readonly kind: 'warning' | 'notice';
  readonly stream: string | undefined;
  readonly wallclock: number;
}

/** What makes a change of state. Figures move all the time, and are for `/api/streams` to give. */
function stateOf(stream: GatewayStream): string {
  const { state, tracks, viewers, lastError, recording, hlsOnDisk, forward } = stream.status();
  return JSON.stringify([
    state,
    tracks,
    viewers,
    lastError,
    recording?.state,
    hlsOnDisk?.state,
    forward,
  ]);
}

/** Tells listeners what happens in a gateway, as server-sent events. */
class EventFeed {
  readonly #context: GatewayContext;
  readonly #clock: Clock;
  /** Each with the name by which it knows the gateway. */
  readonly #listeners = new Map<HttpResponse, string>();
  /** By stream. Those of the gateway itself are under no name. */
  readonly #recent = new Map<string | undefined, Message[]>();
  /** What the listeners were last told of each stream. */
  #told = new Map<string, string>();
  #ticks = 0;

  constructor(context: GatewayContext, clock: Clock) {
    this.#context = context;
    this.#clock = clock;
  }

  serve({ request, response }: Exchange): void {
    if (this.#listeners.size >= MAX_LISTENERS)
      throw new RequestRefusal(503, 'LIMIT_EXCEEDED', 'There are too many listeners.');
    asHttp1(response).writeHead(200, {
      'Content-Type': 'text/event-stream',
      'Cache-Control': 'no-store, no-transform',
      'X-Accel-Buffering': 'no',
    });
    this.#tellChanges();
    const hostname = hostnameOf(request) ?? 'localhost';
    this.#listeners.set(response, hostname);
    response.once('close', () => this.#listeners.delete(response));
    const streams = [...this.#context.streams.values()].map((it) => it.report(hostname));
    const recent = [...this.#recent.values()].flat().sort((a, b) => a.wallclock - b.wallclock);
    this.#write(response, `retry: 1000\n${eventText('streams', { streams, recent })}`);
  }

  note(kind: Message['kind'], notice: Notice): void {
    // What is of one stream begins with its name.
    const name = notice.message.slice(0, Math.max(notice.message.indexOf(': '), 0));
    const stream = this.#context.streams.has(name) ? name : undefined;
    const message = { ...notice, kind, stream, wallclock: dateOn(this.#clock) };
    this.#recent.set(stream, [...(this.#recent.get(stream) ?? []), message].slice(-KEPT_MESSAGES));
    this.#tell(kind, () => message);
  }

  tick(): void {
    for (const name of this.#recent.keys())
      if (name !== undefined && !this.#context.streams.has(name)) this.#recent.delete(name);
    if (this.#listeners.size > 0) this.#tellChanges();
    if (++this.#ticks % KEEP_ALIVE_TICKS > 0) return;
    for (const response of this.#listeners.keys()) this.#write(response, ':\n\n');
  }

  stop(): void {
    for (const response of this.#listeners.keys()) asHttp1(response).end();
    this.#listeners.clear();
  }

  #tellChanges(): void {
    const { streams } = this.#context;
    const now = new Map([...streams].map(([name, stream]) => [name, stateOf(stream)]));
    for (const name of this.#told.keys())
      if (!now.has(name)) this.#tell('removed', () => ({ name }));
    for (const [name, stream] of streams)
      if (now.get(name) !== this.#told.get(name))
        this.#tell('stream', (host) => stream.report(host));
    this.#told = now;
  }

  #tell(event: string, dataFor: (hostname: string) => object): void {
    for (const [response, hostname] of this.#listeners)
      this.#write(response, eventText(event, dataFor(hostname)));
  }

  #write(response: HttpResponse, text: string): void {
    if (response.writableLength > MAX_UNSENT_BYTES) response.destroy();
    else asHttp1(response).write(text);
  }
}

/** JSON has no line break in it, so no text can begin an event of its own. */
function eventText(event: string, data: object): string {
  return `event: ${event}\ndata: ${JSON.stringify(data)}\n\n`;
}

export const events: Feature = {
  name: 'events',
  create({ clock }, context) {
    const feed = new EventFeed(context, clock);
    return {
      routes: [
        {
          path: '/api/events',
          action: 'inspect',
          methods: ['GET'],
          yieldsToApp: true,
          serve: (exchange: Exchange) => feed.serve(exchange),
        },
      ],
      told: (kind, notice) => feed.note(kind, notice),
      tick: () => feed.tick(),
      stop: () => feed.stop(),
    };
  },
};
