import { randomInt } from 'node:crypto';
import type { Element } from '../../core/element.js';
import { Queue } from '../../core/queue.js';
import { MAX_PACKET_BYTES } from './frame-packets.js';

/** A key frame sent all at once overflows the peer's socket, or a router on the way. */
const BURST = { packets: 32, everyMs: 2 };
/** SRTP refuses to encrypt a packet again that is any older. A power of two. */
const HISTORY_PACKETS = 1024;
/** Each packet sent earns this share of a resend, so no viewer can cost much more than another. */
const RESEND_CREDIT = { perPacket: 0.5, max: 512 };
const QUEUE_BYTES = 4 * 1024 * 1024;

/** A packet that many viewers share, with what is this viewer's own. */
interface OutboundPacket {
  readonly data: Buffer;
  readonly payloadType: number;
  /** That of its frame. */
  readonly timestamp: number;
}

const scratch = Buffer.allocUnsafeSlow(2 * MAX_PACKET_BYTES);

/** One SSRC on its way to one peer: it numbers packets, spaces bursts, and sends lost ones again. */
export class OutboundStream {
  readonly #ssrc: number;
  readonly #owner: Pick<Element, 'after' | 'clock'>;
  readonly #send: (packet: Buffer) => boolean;
  readonly #queue = new Queue<OutboundPacket>();
  readonly #history: (OutboundPacket | undefined)[] = new Array<undefined>(HISTORY_PACKETS);
  /** A low start keeps SRTP's guess of the first wrap right, even if the first packets are lost. */
  #nextSequenceNumber = randomInt(0x4000);
  #resendCredit = RESEND_CREDIT.max;
  #burst = { left: 0, startedAtMs: -Infinity };
  #isWaiting = false;

  constructor(
    ssrc: number,
    owner: Pick<Element, 'after' | 'clock'>,
    send: (packet: Buffer) => boolean,
  ) {
    this.#ssrc = ssrc;
    this.#owner = owner;
    this.#send = send;
  }

  get isFull(): boolean {
    return this.#queue.bytes >= QUEUE_BYTES;
  }

  get isEmpty(): boolean {
    return this.#queue.length === 0;
  }

  send(packets: readonly Buffer[], payloadType: number, timestamp: number): void {
    for (const data of packets) this.#queue.push({ data, payloadType, timestamp });
    if (!this.#isWaiting) this.#sendBurst();
  }

  resend(sequenceNumber: number): void {
    const age = (this.#nextSequenceNumber - 1 - sequenceNumber) & 0xffff;
    const packet = age < HISTORY_PACKETS && this.#history[sequenceNumber % HISTORY_PACKETS];
    if (!packet || this.#resendCredit < 1) return;
    this.#resendCredit--;
    this.#transmit(packet, sequenceNumber);
  }

  readonly #sendBurst = (): void => {
    const nowMs = this.#owner.clock.now();
    if (this.#isWaiting || nowMs - this.#burst.startedAtMs >= BURST.everyMs)
      this.#burst = { left: BURST.packets, startedAtMs: nowMs };
    for (let packet; this.#burst.left > 0 && (packet = this.#queue.shift()); this.#burst.left--) {
      const sequenceNumber = this.#nextSequenceNumber;
      this.#nextSequenceNumber = (sequenceNumber + 1) & 0xffff;
      this.#history[sequenceNumber % HISTORY_PACKETS] = packet;
      this.#resendCredit = Math.min(
        this.#resendCredit + RESEND_CREDIT.perPacket,
        RESEND_CREDIT.max,
      );
      // Our own socket is full. The peer will ask for this one, and the rest waits.
      if (!this.#transmit(packet, sequenceNumber)) this.#burst.left = 0;
    }
    this.#isWaiting = this.#queue.length > 0;
    if (this.#isWaiting) this.#owner.after(BURST.everyMs, this.#sendBurst);
  };

  #transmit({ data, payloadType, timestamp }: OutboundPacket, sequenceNumber: number): boolean {
    // Opus cannot be cut up, so a packet may be longer than the rest.
    const copy =
      data.length <= scratch.length ? scratch.subarray(0, data.length) : Buffer.from(data);
    copy.set(data);
    copy[1] = ((data[1] ?? 0) & 0x80) | payloadType;
    copy.writeUInt16BE(sequenceNumber, 2);
    copy.writeUInt32BE((timestamp + data.readUInt32BE(4)) >>> 0, 4);
    copy.writeUInt32BE(this.#ssrc, 8);
    return this.#send(copy);
  }
}
