import { decodeTimeMs, type Frame } from '../core/chunks.js';
import type { ElementOptions } from '../core/element.js';
import { Filter } from '../core/filter.js';
import { SyncStart } from '../core/sync-start.js';
import { MAX_TIMER_MS } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';

/** Options of `Pacer`. */
export interface PacerOptions extends ElementOptions {
  /** Shared by pacers whose sinks are to start together. Default: it starts at its first frame. */
  readonly sync?: SyncStart | undefined;
}

/**
 * Releases frames in real time, by their DTS. Frames that are late pass at once, and so do
 * all when its bin stops.
 *
 * @example
 * ```ts
 * import { pipeline } from 'node:stream/promises';
 * import { Pacer, SyncStart } from 'millrace';
 * import { ArraySource, CollectingSink, sampleClip } from 'millrace/testing';
 *
 * const sync = new SyncStart();
 * const tracks = Object.values(sampleClip());
 * await Promise.all(
 *   tracks.map((frames) =>
 *     pipeline(new ArraySource(frames), new Pacer({ sync }), new CollectingSink()),
 *   ),
 * );
 * ```
 */
export class Pacer extends Filter<Frame, Frame> {
  readonly #sync: SyncStart;
  #isStopping = false;
  #wake: (() => void) | undefined;

  constructor({ sync = new SyncStart(), ...options }: PacerOptions = {}) {
    warnOfUnknownOptions('PacerOptions', options);
    super({ ...options, accepts: { kinds: ['frame'] } });
    this.#sync = sync;
    sync.join(this);
    this.once('stopping', () => {
      this.#isStopping = true;
      this.#wake?.();
    });
  }

  protected override async process(frame: Frame): Promise<void> {
    const timeMs = decodeTimeMs(frame);
    if (this.#sync.zeroMs === undefined) await this.#sync.ready(this, timeMs);
    const waitMs = Math.min((this.#sync.zeroMs ?? 0) + timeMs - this.clock.now(), MAX_TIMER_MS);
    if (waitMs > 0 && !this.#isStopping)
      await new Promise<void>((resolve) => this.after(waitMs, (this.#wake = resolve)));
    this.push(frame);
  }

  protected override release(): void {
    this.#sync.leave(this);
  }
}
