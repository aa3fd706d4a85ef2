import { backoffOption, type Backoff } from '../core/backoff.js';
import { decodeTimeMs, type Frame } from '../core/chunks.js';
import { sleep } from '../core/clock.js';
import type { ElementOptions, ElementStats } from '../core/element.js';
import { MillraceError, reportedElsewhere, toMillraceError } from '../core/errors.js';
import type { MediaType } from '../core/format.js';
import type { SourceTraits, Track } from '../core/media-source.js';
import { release } from '../core/memory/pool.js';
import { choiceOption, durationOption, MAX_TIMER_MS } from '../core/options.js';
import { frameLimits, type FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import { findCodec } from '../protocols/codecs/table.js';
import type { DeclaredTrack } from '../protocols/sample.js';
import { FrameSourceBin } from '../sources/frame-source-bin.js';
import type { MediaKind, SampleInput, SampleReader } from '../sources/sample-input.js';
import { SampleStage } from '../sources/sample-stage.js';
import type { SourceEvents } from '../sources/source-bin.js';
import { DISCOVERY, TrackDiscovery } from '../sources/track-discovery.js';
import { Reconnection } from './reconnection.js';

const SILENCE_CHECKS = 4;

/** Options of any source that reads a container, such as MPEG-TS or FLV. */
export interface DemuxingSourceOptions extends ElementOptions, FrameLimitOptions {
  /** Default: all. */
  readonly allowedMediaTypes?: readonly MediaType[] | undefined;
  /** Gives the frames of a file or a download when they are due. Default: as fast as they are read. */
  readonly realTime?: boolean | undefined;
  /** Starts a file or a download again at its end, with time running on. Default: false. */
  readonly loop?: boolean | undefined;
}

/** Options of such a source that makes its own connections. */
export interface ConnectingSourceOptions extends DemuxingSourceOptions {
  /** How long a connection may take, and how long its media may fall silent. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
  /** What happens to the outputs when the peer hangs up. Default: `error`. */
  readonly onConnectionClosed?: 'error' | 'end' | 'reconnect' | undefined;
  /** The wait before each reconnection. Default: from 500 ms to 10 s. */
  readonly backoff?: Partial<Backoff> | undefined;
}

/** Events of any source that reads a container. */
export interface DemuxingSourceEvents extends SourceEvents {
  /** It will connect again after `delayMs`. Attempts count from 1 since media last came. */
  reconnecting: [plan: { attempt: number; delayMs: number; reason: MillraceError }];
  /** Media comes again. */
  reconnected: [];
}

/** @internal What a subclass reads. */
export interface Origin {
  /** For messages. It holds no secret. */
  readonly label: string;
  /** It should import what it needs, so that `import 'millrace'` does not pay for it. */
  readonly read: SampleReader;
  /** Set if that is known before it is opened. */
  readonly isFile?: boolean;
  /** False for what has no connection: it has no time-out, and is not tried again. Default: true. */
  readonly connects?: boolean;
}

/** What waits to be given out: new tracks, or a frame. */
type Output = ReadonlyMap<string, Track> | { readonly key: string; readonly frame: Frame };

/** The base of a source that reads a container. It has the timeline, the time-out and the reconnection. */
export abstract class DemuxingSourceBin extends FrameSourceBin<DemuxingSourceEvents> {
  readonly #options: ConnectingSourceOptions;
  readonly #origin: Origin;
  readonly #timeoutMs: number;
  readonly #reconnection: Reconnection;
  readonly #stage: SampleStage;
  readonly #discovery = new TrackDiscovery({
    tracks: (tracks, first) => this.#takeTracks(tracks, first),
    frame: (key, frame) => this.#enqueue({ key, frame: this.#fromZero(frame) }),
    waiting: () => this.#limitDiscovery(),
    warn: (code, message) => this.warn(code, message),
    drop: () => this.count('dropped'),
  });
  readonly #outputs: Output[] = [];
  #byKey: ReadonlyMap<string, Track> = new Map();
  #kind: MediaKind | undefined;
  #zeroMs: number | undefined;
  /** The clock's time at media time 0, while it paces. */
  #clockZeroMs: number | undefined;
  #sending: Promise<void> | undefined;
  #running: Promise<void> | undefined;
  #cancelDiscovery: (() => void) | undefined;
  #onTracks: (() => void) | undefined;
  #onPlay: (() => void) | undefined;
  readonly #playing = new Promise<void>((resolve) => (this.#onPlay = resolve));

  /** @internal */
  constructor(options: ConnectingSourceOptions, origin: Origin) {
    const {
      timeoutMs = 10_000,
      onConnectionClosed = 'error',
      maxFrameBytes,
      maxNalUnits,
    } = options;
    frameLimits(options, 'video');
    durationOption('timeoutMs', timeoutMs);
    choiceOption('onConnectionClosed', onConnectionClosed, ['error', 'end', 'reconnect']);
    const backoff = backoffOption(options.backoff, { initialMs: 500, maxMs: 10_000 });
    super(options);
    this.#options = options;
    this.#origin = origin;
    this.#timeoutMs = timeoutMs;
    this.#reconnection = new Reconnection(this, backoff);
    this.#stage = new SampleStage(this, { maxFrameBytes, maxNalUnits }, (key, frame) =>
      this.#discovery.add(key, frame),
    );
    this.halting.addEventListener('abort', () => {
      this.#onTracks?.();
      this.#onPlay?.();
    });
  }

  /** A download is known to be one only once it is set up. */
  get traits(): SourceTraits {
    const isFile = this.#origin.isFile ?? this.#kind?.delivery === 'finite';
    const progress = (): number => this.#kind?.progress?.() ?? 0;
    return isFile ? { isFile, isUnpaced: !this.#options.realTime, progress } : {};
  }

  /** @internal */
  override get stats(): ElementStats {
    return { ...super.stats, timeline: this.#stage.timeline };
  }

  /** @internal */
  protected override async open(): Promise<void> {
    if (this.stopping) return;
    const hasTracks = new Promise<void>((resolve) => (this.#onTracks = resolve));
    this.#running = this.#run();
    await Promise.race([hasTracks, this.#running]);
  }

  /** @internal */
  protected override play(): void {
    this.#onPlay?.();
  }

  /** @internal */
  protected override async release(): Promise<void> {
    await super.release();
    await this.#running?.catch(reportedElsewhere);
  }

  /** Rejects only with a failure before the first tracks, which `setUp` tells of. */
  async #run(): Promise<void> {
    const failure = await this.#readAll().then(() => undefined, toMillraceError);
    if (this.stopping) return;
    if (this.tracks.length === 0) {
      const message = `${this.#origin.label} ended before it gave a frame that can be decoded.`;
      throw failure ?? new MillraceError('NO_MEDIA', message);
    }
    await this.#playing;
    await this.#sending;
    if (failure) this.stopWith(failure);
    else this.stop().catch(reportedElsewhere);
  }

  async #readAll(): Promise<void> {
    const { onConnectionClosed, loop } = this.#options;
    const { label, connects = true } = this.#origin;
    const reconnects = connects && onConnectionClosed === 'reconnect';
    while (!this.halting.aborted) {
      const failure = await this.#readOnce().then(() => undefined, toMillraceError);
      const isFinite = this.#kind?.delivery === 'finite';
      const isLoop = isFinite && !failure && loop === true && this.#zeroMs !== undefined;
      if (this.stopping) return;
      this.#stage.conclude(isLoop);
      this.#discovery.flush();
      await this.#sending;
      if (isLoop) continue;
      if (!failure && (isFinite || !reconnects)) return;
      const reason =
        failure ?? new MillraceError('CONNECTION_CLOSED', `${label} ended its stream.`);
      if (reason.code === 'CONNECTION_CLOSED' && onConnectionClosed === 'end' && !isFinite) return;
      // A download that began again would give its first frames twice.
      const wouldRepeat = isFinite && !loop && this.#zeroMs !== undefined;
      if (!reconnects || wouldRepeat || !this.#reconnection.isWorthTrying(reason)) throw reason;
      this.#clockZeroMs = undefined;
      await sleep(this.clock, this.#reconnection.planAttempt(reason), this.halting);
    }
  }

  async #readOnce(): Promise<void> {
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const silence = { checks: 0, extraMs: 0, isHeld: false };
    const everyMs = this.#timeoutMs / SILENCE_CHECKS;
    const cancelChecks =
      this.#origin.connects === false
        ? undefined
        : this.repeat(everyMs, () => {
            silence.checks = silence.isHeld ? 0 : silence.checks + 1;
            if (silence.checks * everyMs >= this.#timeoutMs + silence.extraMs)
              ending.abort(this.#timeOut());
          });
    this.halting.addEventListener('abort', end);
    try {
      await this.#origin.read(this.#createInput(ending.signal, silence));
      ending.signal.throwIfAborted();
    } catch (thrown) {
      throw ending.signal.reason instanceof MillraceError ? ending.signal.reason : thrown;
    } finally {
      cancelChecks?.();
      this.halting.removeEventListener('abort', end);
      end();
    }
  }

  #timeOut(): MillraceError {
    return new MillraceError(
      'TIMEOUT',
      `No media from ${this.#origin.label} for ${this.#timeoutMs} ms.`,
    );
  }

  #createInput(
    signal: AbortSignal,
    silence: { checks: number; extraMs: number; isHeld: boolean },
  ): SampleInput {
    const { allowedMediaTypes, maxFrameBytes, maxNalUnits } = this.#options;
    const isAllowed = ({ type }: { type: MediaType }): boolean =>
      allowedMediaTypes?.includes(type) ?? true;
    return {
      signal,
      clock: this.clock,
      limits: { maxFrameBytes, maxNalUnits },
      // What a stop cuts off is no trouble.
      warn: (code, message) => {
        if (!this.stopping) this.warn(code, message);
      },
      drop: () => this.count('dropped'),
      allocate: (key, size) => this.allocate(this.#byKey.get(key), size),
      lose: (packets) => this.count('lost', packets),
      describe: (kind) => (this.#stage.delivery = (this.#kind = kind).delivery),
      splice: () => this.#stage.splice(),
      allowSilence: (extraMs) => (silence.extraMs = extraMs),
      declare: (tracks) => this.#declare(tracks.filter(isAllowed)),
      add: (sample) => {
        if (this.stopping || !isAllowed(sample.format)) return;
        // A check may be due at once, and must not count as a whole interval.
        silence.checks = -1;
        if (this.#reconnection.attempts > 0 && this.#reconnection.hasWorked)
          this.emit('reconnected');
        this.#reconnection.noteSuccess();
        this.#discovery.note(sample.track, sample.format);
        this.#stage.add(sample);
      },
      ready: async () => {
        silence.isHeld = true;
        await this.#sending;
        silence.isHeld = false;
        signal.throwIfAborted();
      },
    };
  }

  #declare(tracks: readonly DeclaredTrack[]): void {
    if (!tracks.some(({ codec }) => findCodec(codec))) {
      const found = tracks.map(({ codec }) => codec).join(', ') || 'none';
      throw new MillraceError(
        'NO_USABLE_TRACK',
        `No track of ${this.#origin.label} can be read. Found: ${found}. Have it encoded as H.264 or H.265, with AAC or Opus.`,
      );
    }
    this.#discovery.declare(tracks);
  }

  /** A file is read as fast as it can be, so the clock must have no say in what its tracks are. */
  #limitDiscovery(): void {
    if (this.#kind) return;
    this.#cancelDiscovery = this.after(DISCOVERY.ms, () => this.#discovery.flush());
  }

  #takeTracks(tracks: ReadonlyMap<string, Track>, first: readonly Frame[]): void {
    this.#cancelDiscovery?.();
    if (this.#zeroMs !== undefined) {
      this.#enqueue(tracks);
      return;
    }
    const earliestMs = Math.min(...first.map(({ pts, format }) => (1000 * pts) / format.clockRate));
    this.#zeroMs = this.#kind?.keepsZero ? 0 : this.#kind ? earliestMs : Math.min(earliestMs, 0);
    this.#useTracks(tracks);
    this.#onTracks?.();
  }

  #useTracks(tracks: ReadonlyMap<string, Track>): void {
    this.#byKey = tracks;
    this.setTracks([...tracks.values()]);
  }

  #fromZero(frame: Frame): Frame {
    const shift = Math.round(((this.#zeroMs ?? 0) * frame.format.clockRate) / 1000);
    return shift === 0 ? frame : { ...frame, pts: frame.pts - shift, dts: frame.dts - shift };
  }

  #enqueue(output: Output): void {
    this.#outputs.push(output);
    this.#sending ??= this.#sendAll().catch((thrown: unknown) => this.fail(thrown));
  }

  async #sendAll(): Promise<void> {
    await this.#playing;
    for (let output; !this.stopping && (output = this.#outputs.shift());) {
      if (!('frame' in output)) {
        this.#useTracks(output);
        continue;
      }
      const waitMs = this.#waitFor(output.frame);
      if (waitMs >= 1) await sleep(this.clock, Math.min(waitMs, MAX_TIMER_MS), this.halting);
      const track = this.#byKey.get(output.key);
      const room = track && this.send(track, output.frame);
      release(output.frame);
      if (room) await room;
    }
    this.#sending = undefined;
  }

  #waitFor(frame: Frame): number {
    const delivery = this.#kind?.delivery;
    if (delivery !== 'batched' && !(delivery === 'finite' && this.#options.realTime)) return 0;
    const nowMs = this.clock.now();
    return (this.#clockZeroMs ??= nowMs - decodeTimeMs(frame)) + decodeTimeMs(frame) - nowMs;
  }
}
