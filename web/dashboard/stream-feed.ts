import { getJson, messageOf, urlOf } from './api.js';
import { EventConnection } from './event-connection.js';
import type { Message, Stream } from './types.js';

const TICK_MS = 1000;
/** A connection that has died without a word looks like one with no news. */
const CHECK_EVERY_MS = 30_000;
const KEPT_MESSAGES = 10;

/** Knows the gateway's streams: by events, and by polling for figures or where events do not come. */
export class StreamFeed {
  readonly streams = new Map<string, Stream>();
  /** By stream, the oldest first. Those of the gateway itself are under no name. */
  readonly messages = new Map<string | undefined, Message[]>();
  isLoaded = false;
  /** Why the streams are not known. Empty while they are. */
  trouble = '';
  /** Events carry no figures, so they are polled while this is true. */
  wantsFigures = false;
  readonly #onChange: () => void;
  /** For each poll under way, the streams of which an event has told something newer. */
  readonly #overtaken = new Set<Set<string>>();
  #heardAtMs = 0;
  #isChangeDue = false;
  readonly #events = new EventConnection({
    streams: ({ streams, recent }: { streams: Stream[]; recent: Message[] }) => {
      this.#overtaken.clear();
      this.messages.clear();
      for (const message of recent) this.#note(message);
      this.#replace(streams, new Set());
    },
    stream: (stream: Stream) => this.#set(stream.name, stream),
    removed: ({ name }: { name: string }) => this.#set(name, undefined),
    warning: (message: Message) => this.#note(message),
    notice: (message: Message) => this.#note(message),
  });

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** False where warnings cannot be known, as only events carry them. */
  get hasEvents(): boolean {
    return this.#events.isWorking;
  }

  start(): void {
    document.addEventListener('visibilitychange', () => {
      if (document.hidden) this.#events.close();
      else this.#events.open();
    });
    void this.#tick();
  }

  async poll(): Promise<void> {
    const newer = new Set<string>();
    this.#overtaken.add(newer);
    try {
      const { streams } = await getJson<{ streams: Stream[] }>(urlOf('api/streams'));
      if (this.trouble) this.#events.forgetFailure();
      if (this.#overtaken.has(newer)) this.#replace(streams, newer);
    } catch (thrown) {
      this.trouble = messageOf(thrown);
      this.#events.close();
      for (const [name, it] of this.streams) this.streams.set(name, { ...it, state: 'unknown' });
      this.#changed();
    } finally {
      this.#overtaken.delete(newer);
    }
  }

  async #tick(): Promise<void> {
    if (!document.hidden) {
      if (!this.trouble) this.#events.open();
      const isCheckDue = performance.now() - this.#heardAtMs > CHECK_EVERY_MS;
      if (this.wantsFigures || !this.hasEvents || isCheckDue) await this.poll();
    }
    setTimeout(() => void this.#tick(), TICK_MS);
  }

  #replace(streams: readonly Stream[], except: ReadonlySet<string>): void {
    const names = new Set(streams.map(({ name }) => name));
    for (const name of this.streams.keys())
      if (!names.has(name) && !except.has(name)) this.#forget(name);
    for (const it of streams) if (!except.has(it.name)) this.streams.set(it.name, it);
    this.isLoaded = true;
    this.trouble = '';
    this.#heardAtMs = performance.now();
    this.#changed();
  }

  #set(name: string, stream: Stream | undefined): void {
    for (const names of this.#overtaken) names.add(name);
    if (stream) this.streams.set(name, stream);
    else this.#forget(name);
    this.#changed();
  }

  #forget(name: string): void {
    this.streams.delete(name);
    this.messages.delete(name);
  }

  #note(message: Message): void {
    const earlier = this.messages.get(message.stream) ?? [];
    this.messages.set(message.stream, [...earlier, message].slice(-KEPT_MESSAGES));
    this.#changed();
  }

  /** A burst of events is drawn once. */
  #changed(): void {
    if (this.#isChangeDue) return;
    this.#isChangeDue = true;
    requestAnimationFrame(() => {
      this.#isChangeDue = false;
      this.#onChange();
    });
  }
}
