import type { Clock } from '../../core/clock.js';
import type { PackedFrame } from './packed-frame.js';

/** How many times faster than real time a reader catches up. */
const SPEED = 4;
const MAX_WAIT_MS = 50;

interface CatchUpSetup {
  readonly clock: Clock;
  /** Past this, the source is faster than the catching up, which then ends. */
  readonly maxBytes: number;
  readonly send: (frame: PackedFrame) => void;
  readonly done: () => void;
}

/** Spreads out the cached frames for a UDP reader, whose socket could not hold them all at once. */
export class CatchUp {
  readonly #setup: CatchUpSetup;
  readonly #frames: PackedFrame[] = [];
  #bytes = 0;
  #furthestMs: number | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(setup: CatchUpSetup) {
    this.#setup = setup;
  }

  /** True until all that it was given has been sent. */
  get isBehind(): boolean {
    return this.#cancelTimer !== undefined;
  }

  start(cached: readonly PackedFrame[]): void {
    for (const frame of cached) this.add(frame);
    this.#sendDue();
  }

  /** Queues a frame behind the others. */
  add(frame: PackedFrame): void {
    this.#frames.push(frame);
    this.#bytes += frame.bytes;
    if (this.isBehind && this.#bytes > this.#setup.maxBytes) this.#sendDue();
  }

  /** Forgets what has not been sent. */
  cancel(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#frames.length = this.#bytes = 0;
  }

  readonly #sendDue = (): void => {
    const { clock, maxBytes, send, done } = this.#setup;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (let frame = this.#frames[0]; frame; frame = this.#frames[0]) {
      const stepMs = frame.timeMs - (this.#furthestMs ??= frame.timeMs);
      if (stepMs > 0) this.#furthestMs = frame.timeMs;
      if (stepMs >= SPEED && this.#bytes <= maxBytes) {
        this.#cancelTimer = clock.schedule(Math.min(stepMs / SPEED, MAX_WAIT_MS), this.#sendDue);
        return;
      }
      this.#frames.shift();
      this.#bytes -= frame.bytes;
      send(frame);
    }
    done();
  };
}
