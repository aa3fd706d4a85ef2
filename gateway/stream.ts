import { Changes } from '../core/changes.js';
import { dateOn, type Clock } from '../core/clock.js';
import type { MillraceError, Notice, Warning } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import { SharedSource } from '../pipelines/shared-source.js';
import type { Source } from '../sources/source-bin.js';
import { BitRateMeter } from './bit-rate-meter.js';
import type { FeatureInstance, StreamOutput } from './feature.js';
import { LiveMuxing } from './live-muxing.js';
import type { GatewaySettings, StreamOptions } from './options.js';
import { trackStatus, type StreamStatus } from './status.js';
import { StreamJobs } from './stream-jobs.js';
import type { Viewer } from './viewers.js';

/** A camera that nobody has watched for this long is read less often. */
const UNWATCHED = { afterMs: 5000, readDelayMs: 400 };

/** What a `GatewayStream` needs of its gateway. */
export interface StreamSetup {
  readonly settings: GatewaySettings;
  readonly features: Iterable<FeatureInstance>;
  readonly warning: (warning: Warning) => void;
  readonly notice: (notice: Notice) => void;
  readonly state: (status: StreamStatus) => void;
  readonly source: (source: Source) => void;
}

/** One named stream of a gateway: its shared source, what the features make of it, and how it fares. */
export class GatewayStream {
  readonly name: string;
  readonly options: StreamOptions;
  readonly shared: SharedSource;
  readonly jobs: StreamJobs;
  readonly liveMuxing: LiveMuxing;
  readonly outputs = new Map<FeatureInstance, StreamOutput>();
  readonly changes: Changes;
  /** How long a viewer waits for it to start. */
  readonly startTimeoutMs: number;
  lastError: StreamStatus['lastError'];
  isRemoved = false;
  /** True if frames came in the second before the latest tick. */
  hasNewFrames = false;
  /** True from a failure or a lost connection until there is video again, or it hangs up. */
  isVideoInterrupted = false;
  /** When its latest video frame came, by the gateway's clock. */
  videoAtMs = -Infinity;
  readonly #setup: StreamSetup;
  readonly #bitRate: BitRateMeter;
  #frames = 0;
  #toldState: StreamStatus['state'] | undefined;
  #lastFrame: number | undefined;
  #interruptedAtMs: number | undefined;
  #watchers = 0;
  #watchedAtMs = -Infinity;

  constructor(name: string, options: StreamOptions, setup: StreamSetup) {
    const { clock, idleMs, segmentDurationMs } = setup.settings;
    this.name = name;
    this.options = options;
    this.#setup = setup;
    this.startTimeoutMs = (options.timeoutMs ?? 10_000) + segmentDurationMs;
    this.changes = new Changes(setup.settings);
    this.#bitRate = new BitRateMeter(clock);
    this.liveMuxing = new LiveMuxing(this, setup.settings);
    this.jobs = new StreamJobs({
      clock,
      warning: this.warn,
      failed: (error) => this.noteError(error),
    });
    this.shared = new SharedSource(
      { ...options, backchannel: options.backchannel ?? options.talk, idleMs, clock },
      {
        stateChanged: () => this.#noteState(),
        interrupted: (error) => {
          this.#interruptedAtMs ??= clock.now();
          this.isVideoInterrupted = true;
          this.noteError(error);
        },
        sourceEnded: () => this.jobs.stop(),
      },
    );
    this.shared.distributor.onVideo = (): void => {
      this.videoAtMs = clock.now();
      this.isVideoInterrupted = false;
      this.changes.notify();
    };
    this.shared.on('warning', this.warn).on('source', (source) => {
      setup.source(source);
      this.jobs.start();
      source.on('set-up-tracks', (tracks: readonly Track[]) => this.liveMuxing.checkTracks(tracks));
      if (source.tracks.length > 0) this.liveMuxing.checkTracks(source.tracks);
    });
    for (const feature of setup.features) {
      const output = feature.createOutput?.(this);
      if (output) this.outputs.set(feature, output);
    }
  }

  get clock(): Clock {
    return this.#setup.settings.clock;
  }

  get viewers(): Viewer[] {
    return [...this.outputs.values()].flatMap(({ viewers = [] }) => [...viewers]);
  }

  /** Its status with its addresses, for a client that knows the gateway by this name. */
  report(hostname: string): StreamStatus & { readonly urls: Record<string, string> } {
    const urls = [...this.outputs.values()].map((it) => it.urls?.(hostname) ?? {});
    return { ...this.status(), urls: Object.fromEntries(urls.flatMap((it) => Object.entries(it))) };
  }

  readonly warn = (warning: Omit<Warning, 'path'>): void => {
    const message = `${this.name}: ${warning.message}`;
    this.#setup.warning({ ...warning, message, path: `Gateway/${this.name}` });
  };

  readonly notify = ({ code, message }: Omit<Notice, 'path'>): void => {
    this.#setup.notice({ code, message: `${this.name}: ${message}`, path: `Gateway/${this.name}` });
  };

  async stop(): Promise<void> {
    this.isRemoved = true;
    this.changes.notify();
    const outputs = [...this.outputs.values()].map(async (output) => output.stop?.());
    await Promise.all([...outputs, this.shared.stop()]);
  }

  /** A source of its frames for a job, which does not keep the stream connected. */
  subscribe(timeoutMs?: number): Source {
    return this.shared.distributor.subscribe({ timeoutMs, hidesFailure: true });
  }

  /** A source of its frames for a viewer, which keeps the stream connected until it closes. */
  watch(timeoutMs?: number): Source {
    return this.subscribe(timeoutMs).once('close', this.hold());
  }

  /** Keeps it connected and without delay, until the function that it returns is called. */
  hold(): () => void {
    this.#watchers++;
    this.#setReadDelay(0);
    const letGo = this.shared.hold();
    return () => {
      this.#watchers--;
      this.#watchedAtMs = this.#setup.settings.clock.now();
      letGo();
    };
  }

  /** To be called every second. */
  tick(): void {
    const outputs = [...this.outputs.values()];
    this.#bitRate.sample(this.shared.distributor.bytes);
    this.#noteFrames();
    this.#tellState();
    for (const output of outputs) output.tick?.();
    const unwatchedMs = this.#setup.settings.clock.now() - this.#watchedAtMs;
    if (this.#watchers > 0 || unwatchedMs < UNWATCHED.afterMs) return;
    const limits = outputs.flatMap(({ maxReadDelayMs }) => maxReadDelayMs ?? []);
    this.#setReadDelay(Math.min(UNWATCHED.readDelayMs, ...limits));
  }

  status(): StreamStatus {
    const { state, distributor, totals } = this.shared;
    const outputs = [...this.outputs.values()];
    const status = {
      name: this.name,
      state,
      tracks: distributor.formats.map(trackStatus),
      bitRate: this.#bitRate.average,
      bitRates: [...this.#bitRate.history],
      bytesReceived: distributor.bytes,
      packetsLost: totals.lost,
      framesDropped: totals.dropped,
      reconnections: totals.reconnections,
      viewers: this.viewers.length,
      lastError: this.lastError,
      ...(this.options.onDemand && { onDemand: true }),
      lastFrame: this.#lastFrame,
    };
    return outputs.reduce<StreamStatus>((all, it) => ({ ...all, ...it.status?.() }), status);
  }

  noteError({ code, message }: MillraceError): void {
    this.lastError = { code, message, wallclock: Date.now() };
    this.changes.notify();
  }

  #noteFrames(): void {
    const { clock } = this.#setup.settings;
    const { frames } = this.shared.distributor;
    this.hasNewFrames = frames > this.#frames;
    this.#frames = frames;
    if (this.hasNewFrames) this.#lastFrame = dateOn(clock);
    if (this.#interruptedAtMs === undefined || this.shared.state !== 'live') return;
    const seconds = Math.round((clock.now() - this.#interruptedAtMs) / 1000);
    this.#interruptedAtMs = undefined;
    this.notify({ code: 'STREAM_RECOVERED', message: `The stream is back, after ${seconds} s.` });
  }

  #tellState(): void {
    const { state } = this.shared;
    if (state === this.#toldState) return;
    this.#toldState = state;
    this.#setup.state(this.status());
  }

  #setReadDelay(delayMs: number): void {
    this.shared.source?.traits?.setReadDelay?.(this.options.readDelayMs ?? delayMs);
  }

  #noteState(): void {
    if (this.shared.state === 'idle') this.isVideoInterrupted = false;
    if (!this.isRemoved) for (const output of this.outputs.values()) output.stateChanged?.();
    this.changes.notify();
  }
}
