import { EventEmitter } from 'node:events';
import { warnOfUnknownOptions } from './unknown-options.js';
import { backoffDelayMs, backoffOption, type Backoff } from './backoff.js';
import { systemClock, type Clock } from './clock.js';
import { isRefusedLogin, MillraceError, reportedElsewhere, toMillraceError } from './errors.js';
import type { Warning } from './errors.js';
import { TypedEmitter } from './events.js';
import { choiceOption, durationOption, integerOption } from './options.js';
import { place } from './placement.js';
import { quote } from './redact.js';
import type {
  RestartOptions,
  Runnable,
  SupervisorEvents,
  SupervisorOptions,
} from './supervisor-options.js';

const RESTARTS = ['permanent', 'transient', 'temporary'] as const;
const KEEP_AWAKE_MS = 2 ** 30;

/** One run of a child. */
interface ChildRun {
  child?: Runnable;
  ended?: Promise<void>;
  isStopping?: boolean;
}

interface Slot {
  readonly name: string;
  readonly create: () => Runnable;
  readonly restart: (typeof RESTARTS)[number];
  restartsMs: number[];
  childRun?: ChildRun | undefined;
  /** Set while it waits for a restart. */
  cancelRestart?: (() => void) | undefined;
}

/**
 * Runs pipelines, side processes and other supervisors, and starts them anew when they end.
 *
 * @example
 * ```ts
 * import { RecordPipeline, Supervisor } from 'millrace';
 *
 * const source = 'rtsp://192.168.1.10/stream';
 * const supervisor = new Supervisor({ maxRestarts: 5 });
 * supervisor.add('door', () => new RecordPipeline({ source, directory: 'door' }));
 * await supervisor.run();
 * ```
 */
export class Supervisor
  extends TypedEmitter<SupervisorEvents>
  implements Runnable, AsyncDisposable
{
  readonly #isOneForAll: boolean;
  readonly #backoff: Backoff;
  readonly #maxRestarts: number;
  readonly #withinMs: number;
  readonly #keepOpen: boolean;
  readonly #signal: AbortSignal | undefined;
  readonly #clock: Clock;
  readonly #slots = new Map<string, Slot>();
  readonly #leaving = new Set<Promise<void>>();
  #running: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #onStopped: (() => void) | undefined;
  #failure: MillraceError | undefined;
  #refusedLogin: MillraceError | undefined;

  constructor(options: SupervisorOptions = {}) {
    warnOfUnknownOptions('SupervisorOptions', options);
    super();
    const { strategy = 'one-for-one', maxRestarts = Infinity, withinMs = 300_000 } = options;
    choiceOption('strategy', strategy, ['one-for-one', 'one-for-all']);
    this.#isOneForAll = strategy === 'one-for-all';
    this.#backoff = backoffOption(options.backoff, { initialMs: 500, maxMs: 30_000 });
    if (maxRestarts !== Infinity) integerOption('maxRestarts', maxRestarts, 0);
    this.#maxRestarts = maxRestarts;
    this.#withinMs = durationOption('withinMs', withinMs);
    this.#keepOpen = options.keepOpen ?? false;
    this.#signal = options.signal;
    this.#clock = options.clock ?? systemClock;
  }

  /** Its children by name. One that waits for its start is `undefined`. */
  get children(): ReadonlyMap<string, Runnable | undefined> {
    return new Map([...this.#slots].map(([name, { childRun }]) => [name, childRun?.child]));
  }

  /** Adds a child, at any time. `create` makes a new one for each start. */
  add(name: string, create: () => Runnable, { restart = 'permanent' }: RestartOptions = {}): this {
    if (this.#stopped) throw new MillraceError('ALREADY_ENDED', 'The supervisor has stopped.');
    if (this.#slots.has(name)) {
      throw new MillraceError('NAME_TAKEN', `The supervisor has a child named ${quote(name)}.`);
    }
    const slot = {
      name,
      create,
      restart: choiceOption('restart', restart, RESTARTS),
      restartsMs: [],
    };
    this.#slots.set(name, slot);
    this.#refusedLogin = undefined;
    if (this.#running) this.#start(slot);
    return this;
  }

  /** Stops a child for good, and resolves once it has ended. */
  async remove(name: string): Promise<void> {
    const slot = this.#slots.get(name);
    if (!slot) {
      throw new MillraceError('NO_SUCH_CHILD', `The supervisor has no child named ${quote(name)}.`);
    }
    this.#slots.delete(name);
    const left = this.#halt(slot);
    this.#leaving.add(left);
    await left;
    this.#leaving.delete(left);
    this.#stopIfEmpty();
  }

  /**
   * Starts the children in order. Resolves once all have ended, or rejects with `RESTART_LIMIT`
   * or a child's `UNAUTHORIZED` or `FORBIDDEN`.
   */
  run(): Promise<void> {
    return (this.#running ??= this.#run());
  }

  /** Stops the children: with `one-for-all` the last first, and otherwise all at once. */
  stop(): Promise<void> {
    return (this.#stopped ??= Promise.resolve().then(async () => {
      await Promise.all([this.#haltAll([...this.#slots.values()]), ...this.#leaving]);
      this.#slots.clear();
      this.#onStopped?.();
    }));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #run(): Promise<void> {
    const stop = (): void => void this.stop();
    // With no child at work, nothing else would keep the process alive.
    const awake = setInterval(() => undefined, KEEP_AWAKE_MS);
    this.#signal?.addEventListener('abort', stop);
    if (this.#signal?.aborted) stop();
    await Promise.resolve();
    for (const slot of this.#slots.values()) this.#start(slot);
    this.#stopIfEmpty();
    await (this.#stopped ?? new Promise<void>((resolve) => (this.#onStopped = resolve)));
    clearInterval(awake);
    this.#signal?.removeEventListener('abort', stop);
    if (this.#failure) throw this.#failure;
  }

  #start(slot: Slot): void {
    slot.cancelRestart = undefined;
    if (this.#stopped || slot.childRun || this.#slots.get(slot.name) !== slot) return;
    const childRun: ChildRun = (slot.childRun = {});
    childRun.ended = this.#runChild(slot, childRun).then(
      () => this.#afterEnd(slot, childRun, undefined),
      (thrown: unknown) => this.#afterEnd(slot, childRun, toMillraceError(thrown)),
    );
  }

  async #runChild({ name, create }: Slot, childRun: ChildRun): Promise<void> {
    const child = (childRun.child = create());
    place(child, this, name);
    if (child instanceof EventEmitter) {
      child.on('warning', (warning: Warning) => this.emit('warning', warning));
    }
    const running = child.run();
    this.emit('child-started', name, child);
    await running;
  }

  #afterEnd(slot: Slot, childRun: ChildRun, error: MillraceError | undefined): void {
    slot.childRun = undefined;
    const isRefused = isRefusedLogin(error);
    const isFinal = slot.restart === 'temporary' || isRefused;
    const restarts = !isFinal && (slot.restart === 'permanent' || error !== undefined);
    if (isRefused) this.#refusedLogin = error;
    if (!childRun.isStopping && !restarts) this.#slots.delete(slot.name);
    this.emit('child-terminated', slot.name, error);
    if (childRun.isStopping || this.#stopped) return;
    if (restarts && this.#slots.get(slot.name) === slot) this.#restart(slot, error);
    else this.#stopIfEmpty();
  }

  #restart(slot: Slot, cause: MillraceError | undefined): void {
    const nowMs = this.#clock.now();
    slot.restartsMs = [...slot.restartsMs.filter((atMs) => atMs > nowMs - this.#withinMs), nowMs];
    if (slot.restartsMs.length > this.#maxRestarts) {
      this.#failure = new MillraceError(
        'RESTART_LIMIT',
        `${quote(slot.name)} needs more than maxRestarts (${this.#maxRestarts}) ` +
          `within ${this.#withinMs} ms. ${cause?.message ?? 'It keeps ending.'}`,
        { cause },
      );
      void this.stop();
      return;
    }
    const delayMs = backoffDelayMs(this.#backoff, slot.restartsMs.length);
    const group = this.#isOneForAll ? [...this.#slots.values()] : [slot];
    for (const { name, restart } of group) if (restart === 'temporary') this.#slots.delete(name);
    const halted = this.#haltAll(group).then(() => {
      this.#leaving.delete(halted);
      if (this.#stopped) return;
      const waiting = new Set(group.filter((it) => this.#slots.get(it.name) === it));
      const cancel = this.#clock.schedule(delayMs, () => waiting.forEach((it) => this.#start(it)));
      for (const member of waiting) {
        member.cancelRestart?.();
        member.cancelRestart = () => {
          if (waiting.delete(member) && waiting.size === 0) cancel();
        };
      }
      if (waiting.size === 0) cancel();
      else this.emit('child-restarting', slot.name, delayMs);
    });
    this.#leaving.add(halted);
  }

  async #haltAll(slots: readonly Slot[]): Promise<void> {
    for (const { childRun } of slots) if (childRun) childRun.isStopping = true;
    if (this.#isOneForAll) for (const slot of slots.toReversed()) await this.#halt(slot);
    else await Promise.all(slots.map((slot) => this.#halt(slot)));
  }

  async #halt({ childRun, cancelRestart }: Slot): Promise<void> {
    cancelRestart?.();
    if (!childRun) return;
    childRun.isStopping = true;
    // A child that fails to stop says so through its `run`.
    await childRun.child?.stop().catch(reportedElsewhere);
    await childRun.ended;
  }

  #stopIfEmpty(): void {
    if (!this.#running || this.#stopped || this.#slots.size > 0 || this.#keepOpen) return;
    // So that a supervisor around this one does not repeat the login either.
    this.#failure = this.#refusedLogin;
    void this.stop();
  }
}
