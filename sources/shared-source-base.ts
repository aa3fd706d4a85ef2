import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../core/clock.js';
import {
  isRefusedLogin,
  MillraceError,
  reportedElsewhere,
  toMillraceError,
  type Warning,
} from '../core/errors.js';
import { TypedEmitter, whenClosed } from '../core/events.js';
import { SerialQueue } from '../core/serial-queue.js';
import type { Runnable } from '../core/supervisor-options.js';
import { Supervisor } from '../core/supervisor.js';
import { Distributor } from './distributor.js';
import type { Source } from './source-bin.js';

/** `idle` waits for a consumer, and `waiting` for a publisher. `failed` is not being retried now. */
export type StreamState = 'idle' | 'waiting' | 'connecting' | 'live' | 'failed' | 'ended';

/** Events of `SharedSource`. */
export interface SharedSourceEvents {
  /** Trouble with the source. Its failure comes this way too. */
  warning: [warning: Warning];
  /** It has a new source, whose events may be listened to. */
  source: [source: Source];
}

/** @internal What a gateway hears of a stream's shared source, beside its events. */
export interface SharedSourceObserver {
  stateChanged(): void;
  /** The source has failed, or has lost its connection. */
  interrupted(error: MillraceError): void;
  /** The next source waits for this. */
  sourceEnded(): Promise<void>;
}

/** @internal The options of a shared source, checked and complete. */
export interface SharedSourceSettings {
  /** With none, it waits for `publish`. */
  readonly open: (() => Source) | undefined;
  readonly restartsAfterFailure: boolean;
  readonly onDemand: boolean;
  readonly idleMs: number;
  readonly clock: Clock;
  readonly observer: SharedSourceObserver | undefined;
}

/** When a shared source connects, connects again and hangs up. It knows no kind of source. */
export abstract class SharedSourceBase
  extends TypedEmitter<SharedSourceEvents>
  implements AsyncDisposable
{
  /** @internal */
  readonly distributor: Distributor;
  /** @internal Sources follow each other, since what is made of them may share a folder. */
  readonly runs = new SerialQueue();
  /** @internal The latest, until it has closed. */
  source: Source | undefined;
  readonly #settings: SharedSourceSettings;
  readonly #totals = { lost: 0, dropped: 0, reconnections: 0 };
  #state: StreamState;
  #framesAtConnect = 0;
  /** Set from the first demand until it hangs up. */
  #supervisor: Supervisor | undefined;
  #holders = 0;
  #publishers = 0;
  #cancelHangUp: (() => void) | undefined;
  #stopped: Promise<void> | undefined;

  /** @internal */
  constructor(settings: SharedSourceSettings) {
    super();
    this.#settings = settings;
    this.#state = settings.open ? 'idle' : 'waiting';
    this.distributor = new Distributor(settings.clock);
  }

  /** It is `live` from the first frame of a connection on. */
  get state(): StreamState {
    const hasMedia = this.distributor.frames > this.#framesAtConnect;
    return this.#state === 'connecting' && hasMedia ? 'live' : this.#state;
  }

  /** @internal Over all its sources. */
  get totals(): { lost: number; dropped: number; reconnections: number } {
    const { lost = 0, dropped = 0 } = this.source?.stats ?? {};
    const totals = this.#totals;
    return { ...totals, lost: totals.lost + lost, dropped: totals.dropped + dropped };
  }

  /**
   * A source for one more consumer. It starts at the latest key frame, drops if it is slow, and
   * ends or fails when the shared source does. Setting it up connects, if need be.
   */
  subscribe(): Source {
    const subscription: Source = this.distributor.subscribe({}, () => {
      subscription.once('close', this.hold());
      this.#connect();
    });
    return subscription;
  }

  /** Connects ahead of the first subscriber, unless it is `onDemand`. It does not wait for the camera. */
  start(): Promise<void> {
    if (!this.#settings.onDemand) this.#connect();
    return Promise.resolve();
  }

  /** Hangs up for good. Each subscription ends after what it holds. */
  stop(): Promise<void> {
    return (this.#stopped ??= this.#stop());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** @internal Keeps a source on demand connected, until the function that it returns is called. */
  hold(): () => void {
    const { onDemand, clock, idleMs } = this.#settings;
    this.#holders++;
    this.#cancelHangUp?.();
    if (onDemand) this.#connect();
    return () => {
      if (--this.#holders > 0 || !onDemand || this.#stopped) return;
      this.#cancelHangUp = clock.schedule(idleMs, () => this.#hangUp());
    };
  }

  /** @internal Shares a publisher's source, after any that is still ending. Resolves when it has closed. */
  async publish(source: Source): Promise<void> {
    this.source = source;
    this.#publishers++;
    this.#enter('connecting');
    this.runs.run(() => this.#share(source)).catch((thrown: unknown) => this.#report(thrown));
    await whenClosed(source);
    if (--this.#publishers === 0) this.#enter('waiting');
  }

  async #stop(): Promise<void> {
    this.#cancelHangUp?.();
    this.#hangUp();
    await this.source?.stop().catch(reportedElsewhere);
    await this.runs.idle;
    this.distributor.close();
    this.#enter('ended');
  }

  #enter(state: StreamState): void {
    this.#state = state;
    this.#framesAtConnect = this.distributor.frames;
    this.#settings.observer?.stateChanged();
  }

  #connect(): void {
    const { open, clock, restartsAfterFailure } = this.#settings;
    if (this.#supervisor || this.#stopped || !open) return;
    const supervisor = (this.#supervisor = new Supervisor({ clock }));
    const restart = restartsAfterFailure ? 'transient' : 'temporary';
    supervisor.add('source', () => this.#createRun(open), { restart });
    supervisor.on('child-restarting', () => this.#totals.reconnections++);
    supervisor.on('child-terminated', (_, error) => {
      if (error) this.#report(error);
      if (this.#supervisor !== supervisor) return;
      this.#enter(error ? 'failed' : 'ended');
      if (error && restartsAfterFailure && !isRefusedLogin(error)) return;
      void supervisor.stop();
      this.distributor.close(error);
    });
    this.#enter('connecting');
    this.runs.run(() => supervisor.run()).catch(reportedElsewhere);
  }

  #hangUp(): void {
    const { error } = this.distributor.closure ?? {};
    // A refused login stays refused, however often consumers ask.
    if (!this.#supervisor || (error instanceof MillraceError && isRefusedLogin(error))) return;
    void this.#supervisor.stop();
    this.#supervisor = undefined;
    this.distributor.closure = undefined;
    this.#enter('idle');
  }

  #createRun(open: () => Source): Runnable {
    const source = (this.source = open());
    this.#enter('connecting');
    return { run: () => this.#share(source), stop: () => source.stop() };
  }

  /** Rejects with the failure of the source. */
  async #share(source: Source): Promise<void> {
    const { observer } = this.#settings;
    source.on('warning', (warning: Warning) => this.emit('warning', warning));
    source.on('reconnecting', ({ reason }: { reason: MillraceError }) => {
      this.#totals.reconnections++;
      observer?.interrupted(reason);
      this.#enter('connecting');
    });
    this.emit('source', source);
    // Whoever subscribes at that event is set up before the first frame comes.
    await nextTurn();
    await this.distributor.distribute(source);
    this.#totals.lost += source.stats.lost;
    this.#totals.dropped += source.stats.dropped;
    if (this.source === source) this.source = undefined;
    await observer?.sourceEnded();
    if (source.errored) throw source.errored;
  }

  #report(thrown: unknown): void {
    const error = toMillraceError(thrown);
    const { code, message, path = this.constructor.name } = error;
    this.#settings.observer?.interrupted(error);
    this.emit('warning', { code, message, path, count: 1 });
  }
}
