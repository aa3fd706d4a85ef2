import { repeat } from '../core/clock.js';
import { MillraceError, reportedElsewhere, type Notice, type Warning } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import type { MergerOptions } from '../core/merger.js';
import { quote } from '../core/redact.js';
import type { Runnable } from '../core/supervisor-options.js';
import { WarningLog } from '../core/warning-log.js';
import type { Source } from '../sources/source-bin.js';
import type { HttpHandler } from '../net/http/http-reply.js';
import { AccessGuard } from '../net/access-guard.js';
import { refuseFalseGuards } from '../net/guard-options.js';
import { PublisherClaims } from '../net/publisher-claims.js';
import { isAllowedWithoutHook } from './default-access.js';
import type { FeatureInstance, GatewayContext } from './feature.js';
import { FEATURES } from './features/index.js';
import { recorderOf } from './features/recordings/recording-output.js';
import { snapshotOf, type SnapshotOptions } from './features/snapshots/snapshot-output.js';
import { openHttpPort, type HttpPort } from './http-port.js';
import { createGatewayHandler } from './http-routes.js';
import { GatewayInput } from './input.js';
import { checkStream, gatewaySettings } from './options.js';
import type { GatewayOptions, GatewaySettings, StreamOptions } from './options.js';
import type { StreamStatus } from './status.js';
import { streamNameOf } from './stream-name.js';
import { StreamTable } from './stream-table.js';
import { viewerStatus, type ViewerStatus } from './viewers.js';

const GUARD_ADVICE = 'Give "authorize" to the Gateway itself. It is told the name of the stream.';

/** Events of `Gateway`. */
export interface GatewayEvents {
  /** Trouble with one stream or one client. A stream's failure comes this way too. */
  warning: [warning: Warning];
  /** A recording was deleted, or a stream or an output works again. */
  notice: [notice: Notice];
  /** A stream's `state` has changed, at most a second ago. Unlike a warning, it is never held back. */
  state: [status: StreamStatus];
  /** A stream has a new source, pulled or pushed, whose events may be listened to. */
  source: [name: string, source: Source];
}

/**
 * Many named streams, pulled or pushed, served as HLS, live MP4 and RTSP, with a dashboard.
 *
 * @example
 * ```ts
 * import { Gateway } from 'millrace';
 *
 * const gateway = new Gateway({ port: 8080, streams: { door: 'rtsp://192.168.1.10/stream' } });
 * gateway.on('warning', ({ message }) => console.error(message));
 * await gateway.start();
 * console.log(`The dashboard is at ${gateway.urls.http}`);
 * ```
 */
export class Gateway extends TypedEmitter<GatewayEvents> implements Runnable, AsyncDisposable {
  readonly #settings: GatewaySettings;
  readonly #features = new Map<string, FeatureInstance>();
  readonly #streams: StreamTable;
  readonly #warnings = new WarningLog();
  readonly #context: GatewayContext;
  #httpPort: HttpPort | undefined;
  #started: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #onStop: (() => void) | undefined;
  /** Set while it runs. */
  #cancelTicks: (() => void) | undefined;

  constructor(options: GatewayOptions = {}) {
    super();
    this.#settings = gatewaySettings(options);
    this.#streams = new StreamTable(this.#settings.clock, (name) => ({
      settings: this.#settings,
      features: this.#features.values(),
      warning: (warning) => this.#tell('warning', warning),
      notice: (notice) => this.#tell('notice', notice),
      state: (status) => this.emit('state', status),
      source: (source) => this.emit('source', name, source),
    }));
    this.#context = this.#createContext();
    for (const feature of FEATURES) {
      const instance = feature.create(this.#settings, this.#context);
      instance?.server?.on?.('warning', (warning) => this.#tell('warning', warning));
      if (instance) this.#features.set(feature.name, instance);
    }
    for (const [name, stream] of Object.entries(options.streams ?? {})) this.add(name, stream);
  }

  /** The addresses of the ports that it has opened, once it has started. */
  get urls(): {
    readonly http?: string | undefined;
    readonly rtsp?: string | undefined;
    readonly rtmp?: string | undefined;
    /** The UDP port of WebRTC's media, such as `udp://127.0.0.1:8189`. */
    readonly webrtc?: string | undefined;
  } {
    const urlOf = (feature: string): string | undefined => this.featureOf(feature)?.server?.url;
    const urls = { http: this.#httpPort?.url, rtsp: urlOf('rtsp'), rtmp: urlOf('rtmp') };
    return this.featureOf('webrtc') ? { ...urls, webrtc: urlOf('webrtc') } : urls;
  }

  /** What `/api/streams` shows. */
  get streams(): StreamStatus[] {
    return [...this.#streams.byName.values()].map((stream) => stream.status());
  }

  /** @internal Nothing for one that is off. */
  featureOf(name: string): FeatureInstance | undefined {
    return this.#features.get(name);
  }

  /** Adds a stream, at any time. A string is its `source`. */
  add(name: string, stream: string | StreamOptions = {}): void {
    const options = this.#checked(name, stream);
    if (this.#streams.isListed(name))
      throw new MillraceError('NAME_TAKEN', `The gateway has a stream named ${quote(name)}.`);
    void this.#streams.set(name, options);
  }

  /** Adds a stream, or replaces the one of that name. Resolves once the old one's files are complete. */
  async set(name: string, stream: string | StreamOptions = {}): Promise<void> {
    await this.#streams.set(name, this.#checked(name, stream));
  }

  /** Hangs up, ends its viewers, and resolves once its files are complete. */
  remove(name: string): Promise<void> {
    return this.#streams.remove(name);
  }

  /** Connects a stream that is down at once, also after a refused login. Any other is left alone. */
  async retry(name: string): Promise<void> {
    const { options, shared } = this.#streams.find(name);
    const isDown = ['connecting', 'failed', 'ended'].includes(shared.state);
    if (isDown && options.source !== undefined) await this.set(name, options);
  }

  /** Who watches a stream, over all protocols. */
  viewers(name: string): ViewerStatus[] {
    return this.#streams.find(name).viewers.map(viewerStatus);
  }

  /** Hangs up on one viewer, who may come back. False if there is no such viewer. */
  endViewer(name: string, id: string): boolean {
    const viewer = this.#streams.find(name).viewers.find((it) => viewerStatus(it).id === id);
    viewer?.end();
    return viewer !== undefined;
  }

  /** A stream as a source for a pipeline of your own, on the same connection. It drops if it is slow. */
  source(name: string): Source {
    return this.#streams.find(name).watch();
  }

  /**
   * A sink that publishes frames of your own as a stream, until it is ended. The name must be new,
   * or that of a stream that waits for a publisher.
   */
  input(name: string, options: Omit<MergerOptions, 'clock'> = {}): GatewayInput {
    checkStream(name, {});
    this.#checkRunning();
    if ((this.#streams.byName.get(name)?.shared.state ?? 'waiting') !== 'waiting')
      throw new MillraceError('NAME_TAKEN', `The stream ${quote(name)} has a source already.`);
    const { clock } = this.#settings;
    return new GatewayInput(name, { ...options, clock }, (source) => {
      this.#streams.inputs.add(source);
      this.#context.publish(name, source);
    });
  }

  /** A stream's newest picture, as a JPEG file. It rejects with `NO_PICTURE` if the camera is down. */
  async snapshot(name: string, options: SnapshotOptions = {}): Promise<Buffer> {
    const stream = this.#streams.find(name);
    await this.#started;
    return snapshotOf(stream, options);
  }

  /** Begins to record a stream that has `preEventMs`, with that much from before now. */
  async startRecording(name: string): Promise<void> {
    await recorderOf(this.#streams.find(name)).startRecording();
  }

  /** Resolves once the file is complete. The stream is not recorded until `startRecording`. */
  async stopRecording(name: string): Promise<void> {
    await recorderOf(this.#streams.find(name)).stopRecording();
  }

  /** Its HTTP routes, for `node:http`, `node:http2`, Express or Fastify. Express takes off its own prefix. */
  handler(options: { readonly prefix?: string | undefined } = {}): HttpHandler {
    const { corsOrigins, authorize, challenge = true } = this.#settings;
    if (!authorize) refuseFalseGuards(options, GUARD_ADVICE);
    return createGatewayHandler({ ...this.#context, corsOrigins, challenge }, options.prefix ?? '');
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
    this.#streams.close();
    return (this.#stopped ??= this.#stop());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #createContext(): GatewayContext {
    const { authorize, clock } = this.#settings;
    const path = 'Gateway';
    const guard = new AccessGuard(clock, (warning) => this.#tell('warning', { ...warning, path }));
    return {
      gateway: this,
      streams: this.#streams.byName,
      features: this.#features,
      guard,
      allows: async (access) =>
        authorize
          ? guard.isYes(await authorize(access))
          : isAllowedWithoutHook(access, this.#settings),
      naming: {
        claims: new PublisherClaims((name) => this.#streams.refusalOf(name)),
        nameOf: streamNameOf,
      },
      publish: (name, source) => void this.#streams.publish(name, source),
      warn: (code, message) => {
        const warning = this.#warnings.record(code, message, path, clock.now());
        if (warning) this.#tell('warning', warning);
      },
      notify: (notice) => this.#tell('notice', { ...notice, path }),
    };
  }

  async #start(): Promise<void> {
    const { port, signal, clock } = this.#settings;
    if (this.#stopped || signal?.aborted) return this.#onStop?.();
    signal?.addEventListener('abort', this.#abort);
    try {
      for (const feature of this.#features.values()) await feature.prepare?.();
      if (port !== undefined)
        this.#httpPort = await openHttpPort(this.#settings, port, this.handler());
      for (const { server } of this.#features.values()) await server?.listen();
    } catch (thrown) {
      signal?.removeEventListener('abort', this.#abort);
      await this.#closePorts();
      throw thrown;
    }
    this.#cancelTicks = repeat(clock, 1000, () => this.#tick());
    this.#streams.start();
  }

  async #stop(): Promise<void> {
    await this.#started?.catch(reportedElsewhere);
    this.#settings.signal?.removeEventListener('abort', this.#abort);
    this.#cancelTicks?.();
    this.#cancelTicks = undefined;
    await this.#streams.removeAll();
    for (const feature of this.#features.values()) await feature.stop?.();
    this.#context.guard.close();
    await this.#closePorts();
  }

  async #closePorts(): Promise<void> {
    const servers = [...this.#features.values()].flatMap(({ server }) => server ?? []);
    await Promise.all([this.#httpPort?.close(), ...servers.map((server) => server.close())]);
  }

  #checkRunning(): void {
    if (this.#stopped) throw new MillraceError('ALREADY_ENDED', 'The gateway has stopped.');
  }

  #checked(name: string, stream: string | StreamOptions): StreamOptions {
    const options = typeof stream === 'string' ? { source: stream } : stream;
    checkStream(name, options);
    if (!this.#settings.authorize)
      refuseFalseGuards(options, GUARD_ADVICE, ['username', 'password']);
    this.#checkRunning();
    return options;
  }

  #tell(...event: ['warning', Warning] | ['notice', Notice]): void {
    const [kind, message] = event;
    for (const feature of this.#features.values()) feature.told?.(kind, message);
    if (event[0] === 'warning') this.emit('warning', event[1]);
    else this.emit('notice', event[1]);
  }

  #tick(): void {
    this.#streams.tick();
    for (const feature of this.#features.values()) feature.tick?.();
  }

  readonly #abort = (): void => void this.stop();
}
