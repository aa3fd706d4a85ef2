import type { Element } from './element.js';
import { durationOption } from './options.js';

/** Options of `SyncStart`. */
export interface SyncStartOptions {
  /** How long the first to be ready waits for the rest. Default: 1,000. */
  readonly maxWaitMs?: number | undefined;
}

/** Makes the pacers that share it begin together and keep one time. They must share a clock. */
export class SyncStart {
  readonly #maxWaitMs: number;
  readonly #awaited = new Set<Element>();
  readonly #waiting = new Map<Element, () => void>();
  #earliestMs = Infinity;
  #zeroMs: number | undefined;

  constructor({ maxWaitMs = 1000 }: SyncStartOptions = {}) {
    this.#maxWaitMs = durationOption('maxWaitMs', maxWaitMs, 0);
  }

  /** @internal What the clock shows at media time 0, once they have begun. */
  get zeroMs(): number | undefined {
    return this.#zeroMs;
  }

  /** @internal */
  join(member: Element): void {
    this.#awaited.add(member);
  }

  /** @internal For a member that will have nothing, or nothing more. */
  leave(member: Element): void {
    this.#awaited.delete(member);
    if (this.#awaited.size === 0 && this.#waiting.size > 0) this.#begin(member);
  }

  /** @internal Says that a member has its first frame. Resolves when all may begin. */
  ready(member: Element, timeMs: number): Promise<void> {
    this.#earliestMs = Math.min(this.#earliestMs, timeMs);
    return new Promise((resolve) => {
      const cancel = member.after(this.#maxWaitMs, () => this.#begin(member));
      this.#waiting.set(member, () => {
        cancel();
        resolve();
      });
      this.leave(member);
    });
  }

  #begin({ clock }: Element): void {
    this.#zeroMs ??= clock.now() - this.#earliestMs;
    for (const release of this.#waiting.values()) release();
    this.#waiting.clear();
  }
}
