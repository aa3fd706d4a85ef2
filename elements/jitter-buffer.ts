import type { RtpPacket } from '../core/chunks.js';
import type { ElementEvents, ElementOptions } from '../core/element.js';
import { Filter } from '../core/filter.js';
import { durationOption, integerOption } from '../core/options.js';
import { ReorderQueue } from '../protocols/rtp/reorder-queue.js';
import { SEQUENCE_HISTORY } from '../protocols/rtp/sequence-tracker.js';

/** Options of `JitterBuffer`. */
export interface JitterBufferOptions extends ElementOptions {
  /** How many packets may wait behind a missing one, up to 1,024. Default: 64. */
  readonly reorderQueueSize?: number | undefined;
  /** How long they may wait. Default: 200. */
  readonly reorderWaitMs?: number | undefined;
}

/** Events of `JitterBuffer`. */
export interface JitterBufferEvents extends ElementEvents {
  /** This many packets were given up as lost. */
  loss: [packets: number];
}

/** Checks the options that a `JitterBuffer` will be given, and fills in the defaults. */
export function reorderWindow({
  reorderQueueSize = 64,
  reorderWaitMs = 200,
}: JitterBufferOptions): { reorderQueueSize: number; reorderWaitMs: number } {
  return {
    reorderQueueSize: integerOption('reorderQueueSize', reorderQueueSize, 0, SEQUENCE_HISTORY),
    reorderWaitMs: durationOption('reorderWaitMs', reorderWaitMs),
  };
}

/** Puts RTP packets in order, drops repeats and marks loss. It adds no delay to packets in order. */
export class JitterBuffer extends Filter<RtpPacket, RtpPacket, JitterBufferEvents> {
  readonly #queue: ReorderQueue;
  readonly #waitMs: number;
  readonly #now = (): number => this.clock.now();
  #cancelTimer: (() => void) | undefined;

  constructor(options: JitterBufferOptions = {}) {
    super({ ...options, accepts: { kinds: ['rtp-packet'] } });
    const { reorderQueueSize, reorderWaitMs } = reorderWindow(options);
    this.#waitMs = reorderWaitMs;
    this.#queue = new ReorderQueue(reorderQueueSize, {
      emit: (packet) => this.push(packet),
      drop: () => this.count('dropped'),
      lose: (count, { format, sequenceNumber }) => {
        this.count('lost', count);
        this.warn(
          'PACKETS_LOST',
          `${count} ${format.codec} packets before number ${sequenceNumber} did not arrive within ` +
            `reorderQueueSize (${reorderQueueSize}) or reorderWaitMs (${reorderWaitMs}). ` +
            'Over UDP, try TCP; over TCP, the camera drops them: lower its bit rate.',
        );
        this.emit('loss', count);
      },
    });
  }

  /** @internal */
  override backlog(): number {
    return this.#queue.length;
  }

  protected override process(packet: RtpPacket): void {
    this.#queue.add(packet, this.#now);
    if (this.#queue.length > 0) this.#cancelTimer ??= this.after(this.#waitMs, this.#expire);
  }

  protected override finish(): void {
    this.#cancelTimer?.();
    while (this.#queue.length > 0) this.#queue.skipGap();
  }

  readonly #expire = (): void => {
    this.#cancelTimer = undefined;
    for (let since = this.#queue.waitingSinceMs; since !== undefined;) {
      // While input is held back, the missing packet may have arrived and be waiting its turn.
      const leftMs = this.writableLength > 0 ? this.#waitMs : since + this.#waitMs - this.#now();
      if (leftMs > 0) {
        this.#cancelTimer = this.after(leftMs, this.#expire);
        return;
      }
      this.#queue.skipGap();
      since = this.#queue.waitingSinceMs;
    }
  };
}
