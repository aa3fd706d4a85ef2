import type { EventEmitter } from 'node:events';
import { availableParallelism } from 'node:os';
import { Changes } from '../../../core/changes.js';
import type { Clock } from '../../../core/clock.js';
import { unavailable } from '../../current-video.js';

const MAX_PROCESSES = Math.min(availableParallelism(), 4);
const MAX_WAIT_MS = 10_000;

/** Bounds the ffmpeg processes that the snapshots of all streams run at once. First come, first served. */
export class DecoderSlots {
  readonly #changes: Changes;
  #free = MAX_PROCESSES;

  constructor(clock: Clock) {
    this.#changes = new Changes({ clock });
  }

  /** Runs a task once a slot is free. It gives up waiting if `owner` closes. */
  async run<T>(task: () => Promise<T>, owner: EventEmitter): Promise<T> {
    if (!(await this.#changes.until(() => this.#take(), MAX_WAIT_MS, owner)))
      throw unavailable('SNAPSHOTS_BUSY', 'Too many snapshots are being made. Ask less often.');
    try {
      return await task();
    } finally {
      this.#free++;
      this.#changes.notify();
    }
  }

  #take(): boolean {
    if (this.#free === 0) return false;
    this.#free--;
    return true;
  }
}
