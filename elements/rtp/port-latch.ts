import type { ChannelPacket } from '../../core/chunks.js';
import { Queue } from '../../core/queue.js';

/** How long another port must send, with nothing from the latched one, to take its place. */
const RELATCH_AFTER_MS = 500;

/** Lets the datagrams of one port through: the first to send, or the one that takes over from it. */
export class PortLatch {
  #port: number | undefined;
  #rival: { port: number; sinceMs: number } | undefined;
  /** The rival's datagrams wait here, so that a change of port loses nothing. */
  readonly #held = new Queue<ChannelPacket>();
  readonly #maxHeldBytes: number;
  readonly #pass: (packet: ChannelPacket) => void;
  readonly #drop: (port: number, count: number) => void;
  readonly #now: () => number;

  constructor(setup: {
    maxHeldBytes: number;
    pass: (packet: ChannelPacket) => void;
    drop: (port: number, count: number) => void;
    now: () => number;
  }) {
    this.#maxHeldBytes = setup.maxHeldBytes;
    this.#pass = setup.pass;
    this.#drop = setup.drop;
    this.#now = setup.now;
  }

  get port(): number | undefined {
    return this.#port;
  }

  add(packet: ChannelPacket, port: number): void {
    this.#port ??= port;
    if (this.#rival && this.#rival.port !== port) this.#settle(false);
    if (port === this.#port) {
      this.#pass(packet);
      return;
    }
    const nowMs = this.#now();
    this.#rival ??= { port, sinceMs: nowMs };
    this.#held.push(packet);
    if (nowMs - this.#rival.sinceMs >= RELATCH_AFTER_MS || this.#held.bytes >= this.#maxHeldBytes) {
      this.flush();
    }
  }

  /** Decides now. A single datagram is a stray. */
  flush(): void {
    this.#settle(this.#held.length > 1);
  }

  #settle(rivalWins: boolean): void {
    if (!this.#rival) return;
    const { port } = this.#rival;
    this.#rival = undefined;
    if (rivalWins) {
      this.#port = port;
      for (let held = this.#held.shift(); held; held = this.#held.shift()) this.#pass(held);
    } else {
      this.#drop(port, this.#held.length);
      this.#held.clear();
    }
  }
}
