import type { RtpPacket } from '../../core/chunks.js';
import { ReorderQueue } from '../../protocols/rtp/reorder-queue.js';
import type { Host, IsHeldUp } from './host.js';

/** How many packets may wait behind a missing one, and for how long. */
export interface ReorderWindow {
  readonly reorderQueueSize: number;
  readonly reorderWaitMs: number;
}

interface ReorderingSetup extends ReorderWindow {
  readonly host: Host;
  readonly isHeldUp: IsHeldUp;
  readonly emit: (packet: RtpPacket) => void;
  readonly onLoss: (packets: number) => void;
}

/** A `ReorderQueue` with the timer that gives up on a gap. */
export class Reordering {
  readonly #setup: ReorderingSetup;
  readonly #queue: ReorderQueue;
  readonly #now = (): number => this.#setup.host.clock.now();
  #cancelTimer: (() => void) | undefined;

  constructor(setup: ReorderingSetup) {
    const { host, emit, onLoss, reorderQueueSize, reorderWaitMs } = (this.#setup = setup);
    this.#queue = new ReorderQueue(reorderQueueSize, {
      emit,
      drop: () => host.count('dropped'),
      lose: (count, { format, sequenceNumber }) => {
        host.count('lost', count);
        host.warn(
          'PACKETS_LOST',
          `${count} ${format.codec} packets before number ${sequenceNumber} did not arrive within ` +
            `reorderQueueSize (${reorderQueueSize}) or reorderWaitMs (${reorderWaitMs}). ` +
            'Over UDP, try TCP; over TCP, the camera drops them: lower its bit rate.',
        );
        onLoss(count);
      },
    });
  }

  get length(): number {
    return this.#queue.length;
  }

  add(packet: RtpPacket): void {
    this.#queue.add(packet, this.#now);
    if (this.#queue.length > 0)
      this.#cancelTimer ??= this.#setup.host.after(this.#setup.reorderWaitMs, this.#expire);
  }

  flush(): void {
    this.#cancelTimer?.();
    while (this.#queue.length > 0) this.#queue.skipGap();
  }

  readonly #expire = (): void => {
    const { host, isHeldUp, reorderWaitMs } = this.#setup;
    this.#cancelTimer = undefined;
    for (let since = this.#queue.waitingSinceMs; since !== undefined;) {
      const leftMs = isHeldUp() ? reorderWaitMs : since + reorderWaitMs - this.#now();
      if (leftMs > 0) {
        this.#cancelTimer = host.after(leftMs, this.#expire);
        return;
      }
      this.#queue.skipGap();
      since = this.#queue.waitingSinceMs;
    }
  };
}
