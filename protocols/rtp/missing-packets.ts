import { sequenceDistance } from './packet.js';

/** After a longer gap, a key frame is the quicker cure. */
const MAX_MISSING = 256;

/** The packets of one stream that are worth asking for again. */
export class MissingPackets {
  readonly #waitMs: number;
  /** When each was missed, by its sequence number, the oldest first. */
  readonly #missedAtMs = new Map<number, number>();
  #highest: number | undefined;

  /** A packet is given up after `waitMs`. */
  constructor(waitMs: number) {
    this.#waitMs = waitMs;
  }

  /** Notes a packet that has come, and returns those that it shows to be missing. */
  add(sequenceNumber: number, nowMs: number): number[] {
    const distance = sequenceDistance(this.#highest ?? sequenceNumber - 1, sequenceNumber);
    if (distance <= 0 && (this.#missedAtMs.delete(sequenceNumber) || distance > -MAX_MISSING))
      return [];
    this.#highest = sequenceNumber;
    if (distance <= 1 || this.#missedAtMs.size + distance > MAX_MISSING) return [];
    const missed = Array.from(
      { length: distance - 1 },
      (_, index) => (sequenceNumber - distance + 1 + index) & 0xffff,
    );
    for (const number of missed) this.#missedAtMs.set(number, nowMs);
    return missed;
  }

  /** Those that have still not come. */
  outstanding(nowMs: number): number[] {
    for (const [number, atMs] of this.#missedAtMs)
      if (nowMs - atMs >= this.#waitMs) this.#missedAtMs.delete(number);
    return [...this.#missedAtMs.keys()];
  }
}
