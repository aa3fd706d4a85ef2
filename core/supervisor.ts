import { EventEmitter } from 'node:events';
import { backoffDelayMs } from './backoff.js';
import { isRefusedLogin, MillraceError, toMillraceError, type Warning } from './errors.js';
import { TypedEmitter } from './events.js';
import { choiceOption } from './options.js';
import { place } from './placement.js';
import { quote } from './redact.js';
import {
  supervisorSettings,
  type RestartOptions,
  type Runnable,
  type SupervisorEvents,
  type SupervisorOptions,
  type SupervisorSettings,
} from './supervisor-options.js';

const RESTARTS = ['permanent', 'transient', 'temporary'] as const;
const KEEP_AWAKE_MS = 2 ** 30;

/** One run of a child. */
interface Life {
  child?: Runnable;
  ended?: Promise<void>;
  isStopping?: boolean;
}

interface Slot {
  readonly name: string;
  readonly create: () => Runnable;
  readonly restart: (typeof RESTARTS)[number];
  restartsMs: number[];
  life?: Life | undefined;
  /** Set while it waits for a restart. */
  cancelRestart?: (() => void) | undefined;
}

/** Runs pipelines, side processes and other supervisors, and starts them anew when they end. */
export class Supervisor
  extends TypedEmitter<SupervisorEvents>
  implements Runnable, AsyncDisposable
{
  readonly #settings: SupervisorSettings;
  readonly #slots = new Map<string, Slot>();
  readonly #leaving = new Set<Promise<void>>();
  #running: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #onStopped: (() => void) | undefined;
  #failure: MillraceError | undefined;
  #refusedLogin: MillraceError | undefined;

  constructor(options: SupervisorOptions = {}) {
    super();
    this.#settings = supervisorSettings(options);
  }

  /** Its children by name. One that waits for its start is `undefined`. */
  get children(): ReadonlyMap<string, Runnable | undefined> {
    return new Map([...this.#slots].map(([name, { life }]) => [name, life?.child]));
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
    const { signal } = this.#settings;
    const stop = (): void => void this.stop();
    // With no child at work, nothing else would keep the process alive.
    const awake = setInterval(() => undefined, KEEP_AWAKE_MS);
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    await Promise.resolve();
    for (const slot of this.#slots.values()) this.#start(slot);
    this.#stopIfEmpty();
    await (this.#stopped ?? new Promise<void>((resolve) => (this.#onStopped = resolve)));
    clearInterval(awake);
    signal?.removeEventListener('abort', stop);
    if (this.#failure) throw this.#failure;
  }

  #start(slot: Slot): void {
    slot.cancelRestart = undefined;
    if (this.#stopped || slot.life || this.#slots.get(slot.name) !== slot) return;
    const life: Life = (slot.life = {});
    life.ended = this.#live(slot, life).then(
      () => this.#afterEnd(slot, life, undefined),
      (thrown: unknown) => this.#afterEnd(slot, life, toMillraceError(thrown)),
    );
  }

  async #live({ name, create }: Slot, life: Life): Promise<void> {
    const child = (life.child = create());
    place(child, this, name);
    if (child instanceof EventEmitter) {
      child.on('warning', (warning: Warning) => this.emit('warning', warning));
    }
    const running = child.run();
    this.emit('child-started', name, child);
    await running;
  }

  #afterEnd(slot: Slot, life: Life, error: MillraceError | undefined): void {
    slot.life = undefined;
    const isRefused = isRefusedLogin(error);
    const isFinal = slot.restart === 'temporary' || isRefused;
    const restarts = !isFinal && (slot.restart === 'permanent' || error !== undefined);
    if (isRefused) this.#refusedLogin = error;
    if (!life.isStopping && !restarts) this.#slots.delete(slot.name);
    this.emit('child-terminated', slot.name, error);
    if (life.isStopping || this.#stopped) return;
    if (restarts && this.#slots.get(slot.name) === slot) this.#restart(slot, error);
    else this.#stopIfEmpty();
  }

  #restart(slot: Slot, cause: MillraceError | undefined): void {
    const { clock, withinMs, maxRestarts, backoff, isOneForAll } = this.#settings;
    const nowMs = clock.now();
    slot.restartsMs = [...slot.restartsMs.filter((atMs) => atMs > nowMs - withinMs), nowMs];
    if (slot.restartsMs.length > maxRestarts) {
      this.#failure = new MillraceError(
        'RESTART_LIMIT',
        `${quote(slot.name)} needs more than maxRestarts (${maxRestarts}) within ${withinMs} ms. ` +
          (cause?.message ?? 'It keeps ending.'),
        { cause },
      );
      void this.stop();
      return;
    }
    const delayMs = backoffDelayMs(backoff, slot.restartsMs.length);
    const group = isOneForAll ? [...this.#slots.values()] : [slot];
    for (const { name, restart } of group) if (restart === 'temporary') this.#slots.delete(name);
    const halted = this.#haltAll(group).then(() => {
      this.#leaving.delete(halted);
      if (this.#stopped) return;
      const waiting = new Set(group.filter((it) => this.#slots.get(it.name) === it));
      const cancel = clock.schedule(delayMs, () => waiting.forEach((it) => this.#start(it)));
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
    for (const { life } of slots) if (life) life.isStopping = true;
    if (this.#settings.isOneForAll) for (const slot of slots.toReversed()) await this.#halt(slot);
    else await Promise.all(slots.map((slot) => this.#halt(slot)));
  }

  async #halt({ life, cancelRestart }: Slot): Promise<void> {
    cancelRestart?.();
    if (!life) return;
    life.isStopping = true;
    // A child that fails to stop says so through its `run`.
    await life.child?.stop().catch(() => undefined);
    await life.ended;
  }

  #stopIfEmpty(): void {
    if (!this.#running || this.#stopped || this.#slots.size > 0 || this.#settings.keepOpen) return;
    // So that a supervisor around this one does not repeat the login either.
    this.#failure = this.#refusedLogin;
    void this.stop();
  }
}
