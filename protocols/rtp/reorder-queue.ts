import type { RtpPacket } from '../../core/chunks.js';
import { Continuity } from './continuity.js';
import { ownedPacket } from './packet.js';
import { SequenceTracker } from './sequence-tracker.js';

export interface ReorderListener {
  readonly emit: (packet: RtpPacket) => void;
  /** A packet was a repeat, or came after it had been given up. */
  readonly drop: () => void;
  /** This many packets before `next` were given up. */
  readonly lose: (count: number, next: RtpPacket) => void;
}

interface Held {
  readonly ordinal: number;
  readonly packet: RtpPacket;
  readonly arrivedMs: number;
  /** True if its `discontinuity` has another cause than its arriving out of order. */
  readonly keepsFlag: boolean;
}

/** Puts the RTP packets of one stream in order. A packet that is in order is never held. */
export class ReorderQueue {
  readonly #capacity: number;
  readonly #listener: ReorderListener;
  readonly #held: Held[] = [];
  readonly #continuity = new Continuity();
  #tracker: SequenceTracker | undefined;
  #next: number | undefined;
  /** Whether the sender's count has a 0 when it wraps. Some cameras go from 65,535 to 1. */
  #zero: 'unknown' | 'used' | 'skipped' = 'unknown';

  constructor(capacity: number, listener: ReorderListener) {
    this.#capacity = capacity;
    this.#listener = listener;
  }

  /** When the packet that has waited longest arrived. Undefined if none waits. */
  get waitingSinceMs(): number | undefined {
    if (this.#held.length === 0) return undefined;
    return Math.min(...this.#held.map(({ arrivedMs }) => arrivedMs));
  }

  get length(): number {
    return this.#held.length;
  }

  /** `now` is called only for a packet that has to wait. */
  add(packet: RtpPacket, now: () => number): void {
    const ordinal = packet.ordinal ?? this.#ordinalOf(packet);
    if (packet.sequenceNumber === 0 && this.#next !== undefined) this.#zero = 'used';
    this.#next ??= ordinal;
    if (ordinal === this.#next) {
      this.#next += 1 + (packet.joined?.packets ?? 0);
      this.#emit(packet);
      if (this.#held.length > 0) this.#releaseRun();
      return;
    }
    const before = this.#held.findLastIndex((held) => held.ordinal <= ordinal);
    const previous = this.#held[before]?.ordinal;
    if (ordinal < this.#next || previous === ordinal) {
      this.#listener.drop();
      return;
    }
    const held = {
      ordinal,
      packet: ownedPacket(packet),
      arrivedMs: now(),
      keepsFlag: previous === ordinal - 1,
    };
    this.#held.splice(before + 1, 0, held);
    const isKnownSkip = this.#zero === 'skipped' && this.#lacksOnlyZero();
    if (isKnownSkip || this.#held.length > this.#capacity) this.skipGap();
  }

  /** Gives up on the first gap, and releases the packets that waited behind it. */
  skipGap(): void {
    const isSkip = this.#zero !== 'used' && this.#lacksOnlyZero();
    const first = this.#held.shift();
    if (!first || this.#next === undefined) return;
    if (isSkip) this.#zero = 'skipped';
    else this.#listener.lose(first.ordinal - this.#next, first.packet);
    this.#next = first.ordinal + 1;
    this.#emit({ ...first.packet, discontinuity: !isSkip });
    this.#releaseRun();
  }

  /** True if the first gap is the number 0, and the media shows no sign of a loss there. */
  #lacksOnlyZero(): boolean {
    const first = this.#held[0];
    if (first?.packet.sequenceNumber !== 1 || first.ordinal - 1 !== this.#next) return false;
    return this.#continuity.allows(first.packet);
  }

  #emit(packet: RtpPacket): void {
    this.#continuity.note(packet.timestamp, packet.marker);
    this.#listener.emit(packet);
  }

  #releaseRun(): void {
    for (let first = this.#held[0]; first && first.ordinal === this.#next; first = this.#held[0]) {
      this.#held.shift();
      this.#next++;
      const { packet, keepsFlag } = first;
      const isFlagStale = packet.discontinuity && !keepsFlag;
      this.#emit(isFlagStale ? { ...packet, discontinuity: false } : packet);
    }
  }

  #ordinalOf(packet: RtpPacket): number {
    this.#tracker ??= new SequenceTracker(() => undefined);
    this.#tracker.add(packet);
    return this.#tracker.ordinal;
  }
}
