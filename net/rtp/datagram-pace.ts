import type { UdpSource } from '../../elements/rtp/udp-source.js';
import { ReadPace } from '../read-pace.js';

/** What a kernel may charge its buffer for one datagram, however small. Some drivers give each a page. */
const DATAGRAM_COST_BYTES = 4608;
/** The share of the buffer that the busiest spell so far may fill. The rest is for a busier one. */
const USABLE_SHARE = 0.5;

/**
 * Lets the RTP datagrams of a session gather in the kernel, and has them read in one wake-up. UDP
 * cannot be held back, so it does that only while the buffer that the system has granted is ample.
 */
export class DatagramPace {
  readonly #sockets: UdpSource[] = [];
  readonly #pace = new ReadPace(() => this.#wake(), Infinity);
  #maxDelayMs = 0;
  #datagrams = 0;
  #isWatching = false;
  #spell = { startMs: 0, before: 0 };
  /** The most datagrams that have come within one delay. */
  #peak = 0;

  get isResting(): boolean {
    return this.#pace.isResting;
  }

  add(socket: UdpSource): void {
    this.#sockets.push(socket);
  }

  setMaxDelay(delayMs: number): void {
    const isShorter = delayMs < this.#maxDelayMs;
    this.#maxDelayMs = delayMs;
    // This may be called from within a read, so what has gathered is left for Node to read.
    if (isShorter) for (const socket of this.#sockets) socket.stopGathering();
    this.#pace.setMaxDelay(delayMs);
  }

  noteDatagram(): void {
    this.#datagrams++;
    if (this.#isWatching || this.#maxDelayMs === 0 || !this.#isAmple) return;
    this.#isWatching = true;
    setImmediate(this.#gatherIfDrained, 0);
  }

  get #isAmple(): boolean {
    const neededBytes = (this.#peak * DATAGRAM_COST_BYTES) / USABLE_SHARE;
    return this.#sockets.every(
      ({ gatherableBytes }) => gatherableBytes >= Math.max(neededBytes, 1),
    );
  }

  /** Node does not say when a socket is empty. It is, if a turn of the event loop has brought nothing. */
  readonly #gatherIfDrained = (before: number): void => {
    if (this.#datagrams > before) {
      setImmediate(this.#gatherIfDrained, this.#datagrams);
      return;
    }
    this.#isWatching = false;
    if (this.#rest()) for (const socket of this.#sockets) socket.gather();
  };

  #wake(): void {
    const wasWatching = this.#isWatching;
    this.#isWatching = true;
    const counts = this.#sockets.map((socket) => socket.readGathered());
    this.#isWatching = wasWatching;
    if (counts.some((count) => count > 0)) this.#rest();
  }

  /** Returns true if the sockets may gather until the next wake-up. */
  #rest(): boolean {
    const nowMs = performance.now();
    this.#peak = Math.max(this.#peak, this.#datagrams - this.#spell.before);
    if (nowMs - this.#spell.startMs >= this.#maxDelayMs / 2)
      this.#spell = { startMs: nowMs, before: this.#datagrams };
    const mayRest = this.#isAmple && (this.#pace.isResting || this.#pace.noteRead(0, true));
    if (!mayRest) for (const socket of this.#sockets) socket.stopGathering();
    return mayRest;
  }
}
