import { setImmediate as nextTurn } from 'node:timers/promises';
import { systemClock, type Clock } from '../core/clock.js';
import type { Element } from '../core/element.js';
import { Bin } from '../core/graph/bin.js';
import { warnOfMistake } from '../core/mistake.js';
import { lineageOf, pathOf } from '../core/placement.js';

const WAIT_MS = 5000;

const startedOnDemand = new WeakSet<object>();
/** A file holds nothing open, so a program that has not started one exits before the time is up. */
const dueAtExit = new Set<() => void>();

function callDue(): void {
  for (const callback of [...dueAtExit]) callback();
}

/** Calls back after the wait, or when the process runs out of work. Returns a function that cancels. */
function afterWait(clock: Clock, callback: () => void): () => void {
  const timer = clock === systemClock ? setTimeout(callback, WAIT_MS).unref() : undefined;
  const cancelTimer = timer ? () => clearTimeout(timer) : clock.schedule(WAIT_MS, callback);
  if (dueAtExit.add(callback).size === 1) process.on('beforeExit', callDue);
  return () => {
    cancelTimer();
    if (dueAtExit.delete(callback) && dueAtExit.size === 0) process.off('beforeExit', callDue);
  };
}

/** Says that a source's owner will start it when it is wanted, however late that is. */
export function expectLateStart(source: object): void {
  startedOnDemand.add(source);
}

/** Warns once of a source whose media is awaited, and that nobody starts. */
export class StartReminder {
  readonly #source: Element;
  readonly #isAwaited: () => boolean;
  #state: 'idle' | 'waiting' | 'done' = 'idle';
  #cancel: (() => void) | undefined;

  constructor(source: Element, isAwaited: () => boolean) {
    this.#source = source;
    this.#isAwaited = isAwaited;
  }

  /** Begins the wait, unless it has begun. */
  arm(): void {
    if (this.#state !== 'idle') return;
    this.#state = 'waiting';
    // By the next tick it has its bin and that bin's clock, and most sources have been started.
    process.nextTick(() => {
      if (this.#isForgotten)
        this.#cancel = afterWait(this.#source.clock, () => {
          this.#cancel?.();
          this.#check().catch((thrown: unknown) => this.#source.fail(thrown));
        });
    });
  }

  /** The source has been started, or has ended. */
  dismiss(): void {
    this.#state = 'done';
    this.#cancel?.();
  }

  /** The source, and the bins around it. */
  get #bins(): Bin<unknown, unknown>[] {
    return lineageOf(this.#source).filter((node) => node instanceof Bin);
  }

  get #isForgotten(): boolean {
    if (this.#state === 'done' || startedOnDemand.has(this.#source)) return false;
    return this.#bins.every(({ startProgress }) => startProgress.awaitsStart);
  }

  async #check(): Promise<void> {
    // A program that waits for a slow set-up calls `start` just after it.
    await Promise.allSettled(this.#bins.flatMap(({ startProgress }) => startProgress.setUp ?? []));
    await nextTurn();
    if (!this.#isForgotten) return;
    this.#state = this.#isAwaited() ? 'done' : 'idle';
    if (this.#state === 'idle') return;
    const outermost = this.#bins.at(-1) ?? this.#source;
    const call = 'run' in outermost ? 'run()' : 'start()';
    const remedy = `Call ${call} on ${outermost === this.#source ? 'it' : pathOf(outermost)}.`;
    const message = `${this.#source.path} has not been started, so no media flows. ${remedy}`;
    warnOfMistake(this.#source, 'NOT_STARTED', message);
  }
}
