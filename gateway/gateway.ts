import { repeat } from '../core/clock.js';
import { MillraceError, type Warning } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import { quote } from '../core/redact.js';
import type { Runnable } from '../core/supervisor-options.js';
import { WarningLog } from '../core/warning-log.js';
import { checkWritable } from '../storage/files/draft-file.js';
import type { Source } from '../sources/source-bin.js';
import type { HttpHandler } from '../net/http/http-reply.js';
import { isLoopback } from '../net/listener.js';
import { createGatewayHandler } from './http-routes.js';
import {
  checkStream,
  gatewaySettings,
  isStreamName,
  type GatewayAccess,
  type GatewayOptions,
  type GatewaySettings,
  type StreamOptions,
} from './options.js';
import { Ports } from './ports.js';
import type { StreamStatus } from './status.js';
import { GatewayStream } from './stream.js';

/** How long a stream that a publisher made stays listed after they have left. */
const GUEST_LINGER_MS = 60_000;

/** Events of `Gateway`. */
export interface GatewayEvents {
  /** Trouble with one stream or one client. A stream's failure comes this way too. */
  warning: [warning: Warning];
  /** A stream has a new source, pulled or pushed, whose events may be listened to. */
  source: [name: string, source: Source];
}

/** Many named streams, pulled or pushed, served as HLS, live MP4 and RTSP, with a dashboard. */
export class Gateway extends TypedEmitter<GatewayEvents> implements Runnable, AsyncDisposable {
  readonly #settings: GatewaySettings;
  readonly #ports: Ports;
  readonly #streams = new Map<string, GatewayStream>();
  /** Streams that were not added but published, and since when they have had no publisher. */
  readonly #guests = new Map<GatewayStream, number>();
  readonly #leaving = new Map<string, Promise<void>>();
  readonly #warnings = new WarningLog();
  #started: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #onStop: (() => void) | undefined;
  /** Set while it runs. */
  #cancelTicks: (() => void) | undefined;

  constructor(options: GatewayOptions = {}) {
    super();
    this.#settings = gatewaySettings(options);
    this.#ports = new Ports(this.#settings, {
      allows: this.#allows,
      isVacant: (name) => isStreamName(name) && (this.#streams.get(name)?.acceptsPublisher ?? true),
      publish: (name, source) => void this.#publish(name, source),
      warning: (warning) => this.emit('warning', warning),
    });
    for (const [name, stream] of Object.entries(options.streams ?? {})) this.add(name, stream);
  }

  /** The addresses of the ports that it has opened, once it has started. */
  get urls(): {
    readonly http?: string | undefined;
    readonly rtsp?: string | undefined;
    readonly rtmp?: string | undefined;
  } {
    const { http, rtsp, rtmp } = this.#ports;
    return { http: http?.url, rtsp: rtsp?.url, rtmp: rtmp?.url };
  }

  /** What `/api/streams` shows. */
  get streams(): StreamStatus[] {
    return [...this.#streams.values()].map((it) =>
      it.status(this.#ports.rtsp?.readersOf(it.name) ?? 0),
    );
  }

  /** @internal */
  get rtspServer(): NodeJS.EventEmitter | undefined {
    return this.#ports.rtsp;
  }

  /** Adds a stream, at any time. A string is its `source`. */
  add(name: string, stream: string | StreamOptions = {}): void {
    const options = typeof stream === 'string' ? { source: stream } : stream;
    checkStream(name, options);
    if (this.#stopped) throw new MillraceError('ALREADY_ENDED', 'The gateway has stopped.');
    const known = this.#streams.get(name);
    if (known && !this.#guests.has(known))
      throw new MillraceError('NAME_TAKEN', `The gateway has a stream named ${quote(name)}.`);
    if (known) void this.remove(name);
    this.#create(name, options);
  }

  /** Hangs up, ends its viewers, and resolves once its files are complete. */
  async remove(name: string): Promise<void> {
    const stream = this.#find(name);
    this.#streams.delete(name);
    this.#guests.delete(stream);
    this.#ports.rtsp?.unmount(name);
    const left = stream.stop();
    this.#leaving.set(name, left);
    await left;
    if (this.#leaving.get(name) === left) this.#leaving.delete(name);
  }

  /** A stream as a source for a pipeline of your own, on the same connection. It drops if it is slow. */
  source(name: string): Source {
    return this.#find(name).tap();
  }

  /** Its HTTP routes, for `node:http`, `node:http2`, Express or Fastify. Express takes off its own prefix. */
  handler({ prefix = '' }: { readonly prefix?: string | undefined } = {}): HttpHandler {
    const isPushed = (name: string): boolean =>
      this.#streams.get(name)?.options.source === undefined;
    return createGatewayHandler(
      {
        corsOrigins: this.#settings.corsOrigins,
        streams: this.#streams,
        statuses: () => this.streams,
        urlsOf: (name, hostname) => this.#ports.urlsOf(name, isPushed(name), hostname),
        allows: this.#allows,
        warn: (code, message) => {
          const warning = this.#warnings.record(
            code,
            message,
            'Gateway',
            this.#settings.clock.now(),
          );
          if (warning) this.emit('warning', warning);
        },
      },
      prefix,
    );
  }

  /** Opens its ports and starts its streams. It does not wait for any camera. */
  start(): Promise<void> {
    return (this.#started ??= this.#start());
  }

  /** Starts, and resolves once it has been stopped. */
  async run(): Promise<void> {
    const stopping = this.#stopped ?? new Promise<void>((resolve) => (this.#onStop = resolve));
    await this.start();
    await stopping;
    await this.#stopped;
  }

  /** Completes the files, ends the viewers and frees the ports. */
  stop(): Promise<void> {
    this.#onStop?.();
    return (this.#stopped ??= this.#stop());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #start(): Promise<void> {
    const { directory, record, signal, clock } = this.#settings;
    if (this.#stopped || signal?.aborted) return this.#onStop?.();
    signal?.addEventListener('abort', this.#abort);
    try {
      for (const folder of [directory ?? [], record?.directory ?? []].flat()) {
        await checkWritable(folder);
      }
      await this.#ports.open(this.handler());
    } catch (thrown) {
      signal?.removeEventListener('abort', this.#abort);
      await this.#ports.close();
      throw thrown;
    }
    this.#cancelTicks = repeat(clock, 1000, () => this.#tick());
    for (const stream of this.#streams.values()) stream.start(this.#leaving.get(stream.name));
  }

  async #stop(): Promise<void> {
    await this.#started?.catch(() => undefined);
    this.#settings.signal?.removeEventListener('abort', this.#abort);
    this.#cancelTicks?.();
    this.#cancelTicks = undefined;
    await Promise.all([
      ...this.#leaving.values(),
      ...[...this.#streams.keys()].map((name) => this.remove(name)),
    ]);
    await this.#ports.close();
  }

  #find(name: string): GatewayStream {
    const stream = this.#streams.get(name);
    if (stream) return stream;
    throw new MillraceError('NO_SUCH_CHILD', `The gateway has no stream named ${quote(name)}.`);
  }

  #create(name: string, options: StreamOptions): GatewayStream {
    const stream = new GatewayStream(name, options, this.#settings, {
      warning: (warning) => this.emit('warning', warning),
      source: (source) => this.emit('source', name, source),
    });
    this.#streams.set(name, stream);
    if (options.source !== undefined) this.#mount(stream);
    if (this.#cancelTicks) stream.start(this.#leaving.get(name));
    return stream;
  }

  #mount(stream: GatewayStream): void {
    this.#ports.rtsp?.mount(stream.name, () => stream.tap(stream.patienceMs));
  }

  async #publish(name: string, source: Source): Promise<void> {
    const known = this.#streams.get(name);
    if (this.#stopped || known?.acceptsPublisher === false) {
      source.destroy();
      return;
    }
    const stream = known ?? this.#create(name, {});
    if (!known || this.#guests.has(stream)) this.#guests.set(stream, Infinity);
    this.#mount(stream);
    await stream.publish(source);
    if (this.#guests.has(stream)) this.#guests.set(stream, this.#settings.clock.now());
    if (!stream.isRemoved) this.#ports.rtsp?.unmount(name);
  }

  #tick(): void {
    for (const stream of this.#streams.values()) stream.tick();
    for (const [{ name }, sinceMs] of this.#guests) {
      if (this.#settings.clock.now() - sinceMs > GUEST_LINGER_MS) void this.remove(name);
    }
  }

  readonly #allows = async (access: GatewayAccess): Promise<boolean> => {
    const { authorize, host } = this.#settings;
    return authorize ? await authorize(access) : access.action !== 'publish' || isLoopback(host);
  };

  readonly #abort = (): void => void this.stop();
}
