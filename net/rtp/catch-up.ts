import type { Clock } from '../../core/clock.js';
import type { TimedFrame } from './track-sender.js';

interface CatchUpSetup<F> {
  readonly clock: Clock;
  /** How many times faster than real time the reader catches up. */
  readonly speed: number;
  /** The longest pause between two frames. */
  readonly maxWaitMs: number;
  /** With more than this queued, the reader cannot catch up, and frames are sent without pacing. */
  readonly maxBytes: number;
  readonly send: (frame: F) => void;
  readonly done?: () => void;
}

/** Spreads out the cached frames for a UDP reader, whose socket could not hold them all at once. */
export class CatchUp<F extends TimedFrame> {
  readonly #setup: CatchUpSetup<F>;
  readonly #frames: F[] = [];
  /** When the first of them is to be sent. */
  #dueMs = 0;
  #bytes = 0;
  #furthestMs: number | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(setup: CatchUpSetup<F>) {
    this.#setup = setup;
  }

  /** True until all that it was given has been sent. */
  get isBehind(): boolean {
    return this.#cancelTimer !== undefined;
  }

  start(cached: readonly F[]): void {
    this.#dueMs = this.#setup.clock.now();
    for (const frame of cached) this.add(frame);
    this.#sendDue();
  }

  /** Queues a frame behind the others. */
  add(frame: F): void {
    this.#frames.push(frame);
    this.#bytes += frame.length;
    if (this.isBehind && this.#bytes > this.#setup.maxBytes) this.#sendDue();
  }

  /** Forgets what has not been sent. */
  cancel(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#frames.length = this.#bytes = 0;
  }

  readonly #sendDue = (): void => {
    const { clock, speed, maxWaitMs, maxBytes, send, done } = this.#setup;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (let frame = this.#frames[0]; frame; frame = this.#frames[0]) {
      const stepMs = frame.timeMs - (this.#furthestMs ??= frame.timeMs);
      if (stepMs > 0) {
        this.#furthestMs = frame.timeMs;
        this.#dueMs += Math.min(stepMs / speed, maxWaitMs);
      }
      const waitMs = this.#dueMs - clock.now();
      if (waitMs >= 1 && this.#bytes <= maxBytes) {
        this.#cancelTimer = clock.schedule(waitMs, this.#sendDue);
        return;
      }
      this.#frames.shift();
      this.#bytes -= frame.length;
      send(frame);
    }
    done?.();
  };
}
