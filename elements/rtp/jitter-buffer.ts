import type { RtpPacket } from '../../core/chunks.js';
import type { ElementEvents, ElementOptions } from '../../core/element.js';
import { Filter } from '../../core/filter.js';
import { durationOption, integerOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { SEQUENCE_HISTORY } from '../../protocols/rtp/sequence-tracker.js';
import { Reordering, type ReorderWindow } from './reordering.js';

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
}: JitterBufferOptions): ReorderWindow {
  return {
    reorderQueueSize: integerOption('reorderQueueSize', reorderQueueSize, 0, SEQUENCE_HISTORY),
    reorderWaitMs: durationOption('reorderWaitMs', reorderWaitMs),
  };
}

/** Puts RTP packets in order, drops repeats and marks loss. It adds no delay to packets in order. */
export class JitterBuffer extends Filter<RtpPacket, RtpPacket, JitterBufferEvents> {
  readonly #reordering: Reordering;

  constructor(options: JitterBufferOptions = {}) {
    warnOfUnknownOptions('JitterBufferOptions', options);
    super({ ...options, accepts: { kinds: ['rtp-packet'] } });
    this.#reordering = new Reordering({
      ...reorderWindow(options),
      host: this,
      isHeldUp: () => this.writableLength > 0,
      emit: (packet) => this.push(packet),
      onLoss: (count) => this.emit('loss', count),
    });
  }

  /** @internal */
  override backlog(): number {
    return this.#reordering.length;
  }

  protected override process(packet: RtpPacket): void {
    this.#reordering.add(packet);
  }

  protected override finish(): void {
    this.#reordering.flush();
  }
}
