import { beforeNextRead, isBorrowed, owned } from '../core/memory/borrowed.js';
import type { ChannelPacket } from '../core/chunks.js';
import { Queue } from '../core/queue.js';
import type { FollowingPackets } from '../protocols/rtp/join-fragments.js';

/** What may arrive before anybody takes it. */
const WAITING_BYTES = 1024 * 1024;

export interface PacketConsumer {
  /** Returns a promise if it is full, and wants no more packets until that resolves. */
  take(packet: ChannelPacket, followers?: FollowingPackets): Promise<void> | undefined;
  end(): void;
}

/**
 * Hands a connection's packets on by a plain call, and holds them only while the consumer is full.
 * A stream in its place would cost more for each packet than all the parsing does.
 */
export class PacketQueue {
  /** Set by the connection: true while it delays its reads. */
  isDelayed = (): boolean => false;
  readonly #queue = new Queue<ChannelPacket>();
  readonly #onRoom: (() => void)[] = [];
  #consumer: PacketConsumer | undefined;
  #isWaiting = false;
  /** A full consumer still gets the rest of the current read, which saves a copy. */
  #mayOverfill = false;
  #isFinished = false;

  /** True while the sender has to wait for `room()`. */
  get blocked(): boolean {
    return this.#consumer ? this.#isWaiting : this.#queue.bytes >= WAITING_BYTES;
  }

  /** Of the packets that wait in it. */
  get bytes(): number {
    return this.#queue.bytes;
  }

  get isHeldUp(): boolean {
    return this.#isWaiting || this.isDelayed();
  }

  async room(): Promise<void> {
    if (this.blocked) await new Promise<void>((resolve) => this.#onRoom.push(resolve));
  }

  send(packet: ChannelPacket, followers?: FollowingPackets): void {
    if (this.#isFinished) return;
    if (this.#consumer && (!this.#isWaiting || this.#mayOverfill))
      this.#give(this.#consumer, packet, followers);
    else this.#queue.push({ ...packet, data: owned(packet.data) });
  }

  /** Ends the consumer after the queued packets. */
  finish(): void {
    this.#isFinished = true;
    this.#drain();
  }

  clear(): void {
    this.#queue.clear();
    this.#drain();
  }

  /** With no consumer, packets wait. */
  attach(consumer: PacketConsumer | undefined): void {
    this.#consumer = consumer;
    this.#isWaiting = false;
    this.#drain();
  }

  #give(consumer: PacketConsumer, packet: ChannelPacket, followers?: FollowingPackets): void {
    const room = consumer.take(packet, followers);
    if (!room || this.#isWaiting || this.#consumer !== consumer) return;
    this.#isWaiting = true;
    this.#mayOverfill = isBorrowed(packet.data);
    if (this.#mayOverfill) beforeNextRead(() => (this.#mayOverfill = false));
    void room.then(() => this.#consumer === consumer && this.attach(consumer));
  }

  #drain(): void {
    while (this.#consumer && !this.#isWaiting && this.#queue.length > 0) {
      const packet = this.#queue.shift();
      if (packet) this.#give(this.#consumer, packet);
    }
    if (this.#isFinished && this.#queue.length === 0) this.#consumer?.end();
    if (!this.blocked) for (const resolve of this.#onRoom.splice(0)) resolve();
  }
}
