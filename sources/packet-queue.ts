import { beforeNextRead, isBorrowed, owned } from '../core/memory/borrowed.js';
import type { ChannelPacket } from '../core/chunks.js';
import { Queue } from '../core/queue.js';

/** What may arrive before anybody takes it. */
const WAITING_BYTES = 1024 * 1024;

/** Who takes the packets of a `PacketQueue`. */
export interface PacketTaker {
  /** A promise says that it wants no more until then. */
  take(packet: ChannelPacket): Promise<void> | undefined;
  end(): void;
}

/**
 * Hands a connection's packets on by a plain call, and holds them only while their taker cannot.
 * A stream in its place would cost more for each packet than all the parsing does.
 */
export class PacketQueue {
  /** Set by its owner: true while it puts its reads off. */
  isDelayed = (): boolean => false;
  readonly #queue = new Queue<ChannelPacket>();
  readonly #onRoom: (() => void)[] = [];
  #taker: PacketTaker | undefined;
  #isWaiting = false;
  /** The rest of the read that filled the taker is given to it too, which spares a copy. */
  #mayOverfill = false;
  #isFinished = false;

  /** True while the sender has to wait for `room()`. */
  get blocked(): boolean {
    return this.#taker ? this.#isWaiting : this.#queue.bytes >= WAITING_BYTES;
  }

  get isHeldUp(): boolean {
    return this.#isWaiting || this.isDelayed();
  }

  async room(): Promise<void> {
    if (this.blocked) await new Promise<void>((resolve) => this.#onRoom.push(resolve));
  }

  send(packet: ChannelPacket): void {
    if (this.#isFinished) return;
    if (this.#taker && (!this.#isWaiting || this.#mayOverfill)) this.#give(this.#taker, packet);
    else this.#queue.push({ ...packet, data: owned(packet.data) });
  }

  /** Ends the taker after what it holds. */
  finish(): void {
    this.#isFinished = true;
    this.#drain();
  }

  clear(): void {
    this.#queue.clear();
    this.#drain();
  }

  /** With no taker, packets wait. */
  attach(taker: PacketTaker | undefined): void {
    [this.#taker, this.#isWaiting] = [taker, false];
    this.#drain();
  }

  #give(taker: PacketTaker, packet: ChannelPacket): void {
    const room = taker.take(packet);
    if (!room || this.#isWaiting || this.#taker !== taker) return;
    this.#isWaiting = true;
    this.#mayOverfill = isBorrowed(packet.data);
    if (this.#mayOverfill) beforeNextRead(() => (this.#mayOverfill = false));
    void room.then(() => this.#taker === taker && this.attach(taker));
  }

  #drain(): void {
    while (this.#taker && !this.#isWaiting && this.#queue.length > 0) {
      const packet = this.#queue.shift();
      if (packet) this.#give(this.#taker, packet);
    }
    if (this.#isFinished && this.#queue.length === 0) this.#taker?.end();
    if (!this.blocked) for (const resolve of this.#onRoom.splice(0)) resolve();
  }
}
