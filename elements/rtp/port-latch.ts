import type { ChannelPacket } from '../../core/chunks.js';
import { Queue } from '../../core/queue.js';

/** How long another port must send, with nothing from the latched one, to take its place. */
const RELATCH_AFTER_MS = 500;

interface LatchSetup {
  readonly maxHeldBytes: number;
  readonly pass: (packet: ChannelPacket) => void;
  readonly drop: (port: number, count: number) => void;
  readonly now: () => number;
}

/** Lets the datagrams of one port through: the first to send, or the one that takes over from it. */
export class PortLatch {
  #port: number | undefined;
  #candidate: { port: number; sinceMs: number } | undefined;
  /** The candidate port's datagrams wait here, so that a change of port loses nothing. */
  readonly #held = new Queue<ChannelPacket>();
  readonly #setup: LatchSetup;

  constructor(setup: LatchSetup) {
    this.#setup = setup;
  }

  get port(): number | undefined {
    return this.#port;
  }

  add(packet: ChannelPacket, port: number): void {
    this.#port ??= port;
    if (this.#candidate && this.#candidate.port !== port) this.#settle(false);
    if (port === this.#port) {
      this.#setup.pass(packet);
      return;
    }
    const nowMs = this.#setup.now();
    this.#candidate ??= { port, sinceMs: nowMs };
    this.#held.push(packet);
    if (
      nowMs - this.#candidate.sinceMs >= RELATCH_AFTER_MS ||
      this.#held.bytes >= this.#setup.maxHeldBytes
    ) {
      this.flush();
    }
  }

  /** Switches to the candidate port now, unless it has sent only one datagram. */
  flush(): void {
    this.#settle(this.#held.length > 1);
  }

  #settle(switchesPort: boolean): void {
    if (!this.#candidate) return;
    const { port } = this.#candidate;
    this.#candidate = undefined;
    if (switchesPort) {
      this.#port = port;
      for (let held = this.#held.shift(); held; held = this.#held.shift()) this.#setup.pass(held);
    } else {
      this.#setup.drop(port, this.#held.length);
      this.#held.clear();
    }
  }
}
