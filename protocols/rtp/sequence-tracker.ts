import type { RtpFields } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import { Continuity } from './continuity.js';
import { sequenceDistance } from './packet.js';
import { int32 } from '../bytes.js';

/** How many packets back a late or repeated one is recognised. A power of two. */
export const SEQUENCE_HISTORY = 1024;
/** A new SSRC whose numbers are this close goes on with the old count. */
const SAME_COUNT_DISTANCE = 64;
/** How far before the first packet one may belong, having been overtaken by it. */
const EARLY_PACKETS = 16;
/** More packets than this are not lost between one frame and the next (RFC 3550, A.1). */
const MAX_DROPOUT = 3000;
/** A count that starts again this near 0 has started at 0, and lost the packets in between. */
const NEAR_ZERO = 16;
const NOT_SEEN = 0;

/** How a packet relates to those before it. */
export type Arrival = 'in-order' | 'after-gap' | 'late' | 'repeat';

/** Tells one packet from another with the same number. Never `NOT_SEEN`. */
function fingerprint(timestamp: number, bytes: Buffer, start: number, end: number): number {
  const length = end - start;
  const tail = length >= 4 ? int32(bytes, end - 4) : 0;
  return (Math.imul(timestamp, 31) ^ (length << 16) ^ Math.imul(tail, 7)) | 1;
}

/**
 * Turns the sequence numbers of one stream into ordinals that rise by one for each packet sent.
 * Cameras restart their count, freeze it, and share it with other streams; none of that is loss.
 */
export class SequenceTracker {
  /** The ordinal of the packet that was last given to `add`. */
  ordinal = -1;
  readonly #seen = new Int32Array(SEQUENCE_HISTORY);
  readonly #continuity = new Continuity();
  readonly #onRepair: Warn;
  readonly #first: number;
  #highest: number;
  #sequenceNumber = 0;
  #ssrc: number | undefined;
  #takenByOthers = 0;

  constructor(onRepair: Warn, firstOrdinal = 0) {
    this.#onRepair = onRepair;
    this.#first = firstOrdinal;
    this.#highest = firstOrdinal - 1;
  }

  get highest(): number {
    return this.#highest;
  }

  /** Notes a packet of another stream, which may have drawn its number from this count. */
  noteOther(sequenceNumber: number): void {
    if (sequenceDistance(this.#sequenceNumber, sequenceNumber) === this.#takenByOthers + 1) {
      this.#takenByOthers++;
    }
  }

  add(packet: RtpFields): Arrival {
    const print = fingerprint(packet.timestamp, packet.payload, 0, packet.payload.length);
    let distance = this.#ssrc === undefined ? 1 : this.#distanceTo(packet);
    if (distance <= 0) {
      this.ordinal = this.#highest + distance;
      const isRemembered =
        distance > -SEQUENCE_HISTORY && this.ordinal >= this.#first - EARLY_PACKETS;
      const slot = this.ordinal & (SEQUENCE_HISTORY - 1);
      if (isRemembered && this.#seen[slot] === print) return 'repeat';
      if (isRemembered && this.#seen[slot] === NOT_SEEN) {
        this.#seen[slot] = print;
        return 'late';
      }
      distance = this.#restart(packet, distance);
    } else if (distance > SAME_COUNT_DISTANCE && this.#isRestart(packet, distance)) {
      distance = this.#restart(packet, distance);
    }
    this.#continuity.note(packet.timestamp, packet.marker);
    for (let hole = Math.min(distance - 1, SEQUENCE_HISTORY); hole > 0; hole--) {
      this.#seen[(this.#highest + hole) & (SEQUENCE_HISTORY - 1)] = NOT_SEEN;
    }
    this.ordinal = this.#highest += distance;
    this.#seen[this.ordinal & (SEQUENCE_HISTORY - 1)] = print;
    this.#sequenceNumber = packet.sequenceNumber;
    this.#ssrc = packet.ssrc;
    this.#takenByOthers = 0;
    return distance === 1 ? 'in-order' : 'after-gap';
  }

  /** Takes the packet after the last one, which has the same time. Its payload is a stretch of `bytes`. */
  addFollowingPacket(
    timestamp: number,
    marker: boolean,
    bytes: Buffer,
    start: number,
    end: number,
  ): void {
    this.ordinal = ++this.#highest;
    this.#seen[this.ordinal & (SEQUENCE_HISTORY - 1)] = fingerprint(timestamp, bytes, start, end);
    this.#sequenceNumber++;
    this.#continuity.note(timestamp, marker);
  }

  /** A count that goes back by more than half its range, as from 39,999 to 0, seems to go forward. */
  #isRestart(packet: RtpFields, distance: number): boolean {
    const isFar = distance > MAX_DROPOUT;
    const isAtStart = packet.sequenceNumber <= 1;
    return (isFar && isAtStart) || ((isFar || isAtStart) && this.#continuity.allows(packet));
  }

  /** Returns the true distance to the first packet of a new count. */
  #restart(packet: RtpFields, distance: number): number {
    const { sequenceNumber } = packet;
    this.#onRepair(
      'SEQUENCE_RESTARTED',
      `RTP sequence numbers went from ${this.#sequenceNumber} to ${sequenceNumber} ` +
        'with new content.',
    );
    if (distance <= 0 && distance > -SEQUENCE_HISTORY) return 1;
    if (sequenceNumber > 0 && sequenceNumber <= NEAR_ZERO) return sequenceNumber + 1;
    // An encoder that starts again goes back in its count and jumps in time, and loses nothing.
    if (distance <= 0 && this.#continuity.jumpsAt(packet)) return 1;
    // The last packets of the old count may be missing, and nothing says how many.
    return this.#continuity.allows(packet) ? 1 : 2;
  }

  #distanceTo({ sequenceNumber, ssrc }: RtpFields): number {
    const distance = sequenceDistance(this.#sequenceNumber, sequenceNumber);
    if (ssrc !== this.#ssrc) {
      this.#onRepair(
        'SSRC_CHANGED',
        `The SSRC changed from ${String(this.#ssrc)} to ${ssrc} at sequence number ${sequenceNumber}.`,
      );
      if (Math.abs(distance) > SAME_COUNT_DISTANCE) return 1;
    }
    return distance > this.#takenByOthers ? distance - this.#takenByOthers : distance;
  }
}
