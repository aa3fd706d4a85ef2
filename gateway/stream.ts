import { setImmediate as nextTurn } from 'node:timers/promises';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import { toMillraceError, type MillraceError, type Warning } from '../core/errors.js';
import type { Runnable } from '../core/supervisor-options.js';
import { Supervisor } from '../core/supervisor.js';
import type { Source } from '../sources/source-bin.js';
import { Changes } from './changes.js';
import { createSource, type GatewaySettings, type StreamOptions } from './options.js';
import { Outputs } from './outputs.js';
import { Relay } from './relay.js';
import { isRefused, trackStatus, type StreamStatus } from './status.js';
import { Tap } from './tap.js';

const HISTORY_SECONDS = 60;
const AVERAGED_SECONDS = 4;
/** While nobody watches a stream, its camera is read less often. */
const READ_DELAY_MS = { usual: 250, recorded: 100 };
const UNWATCHED_MS = 5000;
const MAX_HLS_CLIENTS = 10_000;

/** Where a `GatewayStream` reports to. */
export interface StreamListener {
  readonly warning: (warning: Warning) => void;
  /** It has a new source, whose events may be listened to. */
  readonly source: (source: Source) => void;
}

/** One named stream of a gateway: its source, who watches it, and how it fares. */
export class GatewayStream {
  readonly name: string;
  readonly options: StreamOptions;
  readonly outputs: Outputs;
  readonly changes: Changes;
  /** How long a viewer waits for it to start. */
  readonly patienceMs: number;
  /** Viewers that hold it, over RTSP not counted. */
  httpViewers = 0;
  isRemoved = false;
  readonly #settings: GatewaySettings;
  readonly #listener: StreamListener;
  readonly #relay = new Relay();
  /** When each HLS client last asked for something. */
  readonly #hlsClients = new Map<string, number>();
  readonly #bitRates: number[] = [];
  readonly #totals = { lost: 0, dropped: 0, reconnections: 0, sampledBytes: 0, sampledAtMs: 0 };
  #state: StreamStatus['state'];
  #framesAtConnect = 0;
  #lastError: StreamStatus['lastError'];
  #source: Source | undefined;
  #supervisor: Supervisor | undefined;
  /** Sources follow each other, since they share the folders. */
  #turn: Promise<unknown> = Promise.resolve();
  #holders = 0;
  #wantedAtMs = -Infinity;

  constructor(
    name: string,
    options: StreamOptions,
    settings: GatewaySettings,
    listener: StreamListener,
  ) {
    [this.name, this.options, this.#settings, this.#listener] = [name, options, settings, listener];
    this.patienceMs = (options.timeoutMs ?? 10_000) + settings.segmentDurationMs;
    this.changes = new Changes(settings.clock);
    this.#state = options.source === undefined ? 'waiting' : 'idle';
    this.#totals.sampledAtMs = settings.clock.now();
    this.outputs = new Outputs(name, options.record ?? true, this.#relay, settings, {
      warning: (warning) => this.#warn(warning),
      failed: (error) => this.#fail(error),
      changed: this.changes.notify,
    });
  }

  get state(): StreamStatus['state'] {
    return this.#state === 'connecting' && this.#relay.frames > this.#framesAtConnect
      ? 'live'
      : this.#state;
  }

  get acceptsPublisher(): boolean {
    return this.#state === 'waiting';
  }

  get lastError(): StreamStatus['lastError'] {
    return this.#lastError;
  }

  /** Begins after something else, such as the end of an earlier stream of this name. */
  start(after: Promise<unknown> | undefined): void {
    this.#turn = after ?? this.#turn;
    if (!this.options.onDemand) this.#connect();
  }

  /** Resolves when the publisher has left. */
  async publish(source: Source): Promise<void> {
    this.#enter('connecting');
    this.#source = source;
    const closed = new Promise((resolve) => source.once('close', resolve));
    this.#turn = this.#turn
      .then(() => this.#carry(source))
      .catch((thrown: unknown) => this.#fail(thrown));
    await closed;
    this.#enter('waiting');
  }

  async stop(): Promise<void> {
    this.isRemoved = true;
    this.changes.notify();
    this.#hangUp();
    await this.#source?.stop().catch(() => undefined);
    await this.#turn;
    this.#relay.close();
    await this.outputs.recordings?.settled();
  }

  /** A source of its frames, which counts as demand until it closes. */
  tap(timeoutMs?: number): Source {
    return new Tap(this.#relay, { clock: this.#settings.clock, timeoutMs }).once(
      'close',
      this.hold(),
    );
  }

  /** Keeps it connected, until the function that it returns is called. */
  hold(): () => void {
    this.#holders++;
    this.#updateReadDelay(0);
    if (this.options.onDemand) this.#connect();
    return () => {
      this.#holders--;
      this.#wantedAtMs = this.#settings.clock.now();
    };
  }

  noteHlsClient(client: string): void {
    if (this.#hlsClients.size < MAX_HLS_CLIENTS)
      this.#hlsClients.set(client, this.#settings.clock.now());
  }

  /** To be called every second. */
  tick(): void {
    const { clock, idleMs, segmentDurationMs } = this.#settings;
    const [nowMs, totals] = [clock.now(), this.#totals];
    const rate =
      (8000 * (this.#relay.bytes - totals.sampledBytes)) /
      Math.max(nowMs - totals.sampledAtMs, 500);
    if (this.#bitRates.push(Math.round(rate)) > HISTORY_SECONDS) this.#bitRates.shift();
    [totals.sampledBytes, totals.sampledAtMs] = [this.#relay.bytes, nowMs];
    for (const [client, atMs] of this.#hlsClients) {
      if (nowMs - atMs > 3 * segmentDurationMs) this.#hlsClients.delete(client);
    }
    this.outputs.recordings?.tick();
    if (this.#holders === 0 && nowMs - this.#wantedAtMs >= UNWATCHED_MS)
      this.#updateReadDelay(this.#settings.record ? READ_DELAY_MS.recorded : READ_DELAY_MS.usual);
    if (this.options.onDemand && this.#holders === 0 && nowMs - this.#wantedAtMs >= idleMs)
      this.#hangUp();
  }

  status(rtspViewers: number): StreamStatus {
    const recent = this.#bitRates.slice(-AVERAGED_SECONDS);
    const { lost = 0, dropped = 0 } = this.#source?.stats ?? {};
    return {
      name: this.name,
      state: this.state,
      tracks: this.#relay.tracks
        .flatMap((it) => this.#relay.formats.get(it) ?? it.format ?? [])
        .map(trackStatus),
      bitRate: Math.round(recent.reduce((sum, rate) => sum + rate / recent.length, 0)),
      bitRates: [...this.#bitRates],
      bytesReceived: this.#relay.bytes,
      packetsLost: this.#totals.lost + lost,
      framesDropped: this.#totals.dropped + dropped,
      reconnections: this.#totals.reconnections,
      viewers: rtspViewers + this.httpViewers + this.#hlsClients.size,
      lastError: this.#lastError,
    };
  }

  #updateReadDelay(delayMs: number): void {
    if (this.#source instanceof RtspSourceBin)
      this.#source.readDelayMs = this.options.readDelayMs ?? delayMs;
  }

  #enter(state: StreamStatus['state']): void {
    this.#state = state;
    this.#framesAtConnect = this.#relay.frames;
    this.changes.notify();
  }

  #connect(): void {
    if (this.#supervisor || this.isRemoved || this.options.source === undefined) return;
    const supervisor = (this.#supervisor = new Supervisor({ clock: this.#settings.clock }));
    const restart = this.options.onConnectionClosed === 'end' ? 'temporary' : 'transient';
    supervisor.add(this.name, () => this.#createRun(), { restart });
    supervisor.on('child-restarting', () => this.#totals.reconnections++);
    supervisor.on('child-terminated', (_, error) => {
      if (error) this.#fail(error);
      if (this.#supervisor !== supervisor) return;
      this.#enter(error ? 'failed' : 'ended');
      if (error && restart === 'transient' && !isRefused(this)) return;
      void supervisor.stop();
      this.#relay.close(error);
    });
    this.#enter('connecting');
    // It rejects only with the failure of its child, which has been told.
    this.#turn = this.#turn.then(() => supervisor.run()).catch(() => undefined);
  }

  #hangUp(): void {
    // A refused login stays refused, however often viewers ask.
    if (!this.#supervisor || isRefused(this)) return;
    void this.#supervisor.stop();
    this.#supervisor = undefined;
    this.#relay.reopen();
    this.outputs.forget();
    this.#enter('idle');
  }

  #createRun(): Runnable {
    const source = (this.#source = createSource(this.options, this.#settings.clock));
    this.#enter('connecting');
    return { run: () => this.#carry(source), stop: () => source.stop() };
  }

  /** Rejects with the failure of the source, once the outputs have finished their work. */
  async #carry(source: Source): Promise<void> {
    source.on('warning', (warning: Warning) => this.#warn(warning));
    source.on('reconnecting', ({ reason }: { reason: MillraceError }) => {
      this.#totals.reconnections++;
      this.#lastError = { code: reason.code, message: reason.message, wallclock: Date.now() };
      this.#enter('connecting');
    });
    this.#listener.source(source);
    this.outputs.start();
    // The outputs hang on the relay before the first frame comes.
    await nextTurn();
    const carried = this.#relay.carry(source);
    source.start().catch(() => undefined);
    await carried;
    this.#totals.lost += source.stats.lost;
    this.#totals.dropped += source.stats.dropped;
    if (this.#source === source) this.#source = undefined;
    await this.outputs.stop();
    if (source.errored) throw source.errored;
  }

  #warn(warning: Warning): void {
    this.#listener.warning({
      ...warning,
      message: `${this.name}: ${warning.message}`,
      path: `Gateway/${this.name}`,
    });
  }

  #fail(thrown: unknown): void {
    const { code, message } = toMillraceError(thrown);
    this.#lastError = { code, message, wallclock: Date.now() };
    this.#warn({ code, message, path: '', count: 1 });
    this.changes.notify();
  }
}
