import type { RtpPacket } from '../core/chunks.js';
import { Tee } from './tee.js';

/** A longer step across a pause means that the sender went on filming. */
const MAX_PAUSE_STEP_MS = 250;

/** Hands one track's packets to its outputs, and marks where its sender broke off. */
export class TrackTee extends Tee<RtpPacket> {
  readonly #onDiscontinuity: () => void;
  #isBroken: boolean;
  #maySkip = false;
  #pts: number | undefined;
  /** That of the latest packet. */
  wallclock = -Infinity;

  constructor(onDiscontinuity: () => void, isBroken: boolean) {
    super();
    this.#onDiscontinuity = onDiscontinuity;
    this.#isBroken = isBroken;
  }

  markNext(): void {
    this.#isBroken = true;
  }

  /** After a pause, a live sender leaves pictures out without a gap in its sequence numbers. */
  expectSkip(): void {
    this.#maySkip = true;
  }

  protected override process(packet: RtpPacket): Promise<void> | void {
    if (this.#maySkip && packet.pts !== this.#pts) {
      const stepMs = ((packet.pts - (this.#pts ?? packet.pts)) * 1000) / packet.format.clockRate;
      this.#isBroken ||= stepMs > MAX_PAUSE_STEP_MS;
      this.#maySkip = false;
    }
    const marked = this.#isBroken ? { ...packet, discontinuity: true } : packet;
    this.#pts = packet.pts;
    this.wallclock = packet.wallclock;
    this.#isBroken = false;
    if (marked.discontinuity) this.#onDiscontinuity();
    return super.process(marked);
  }
}
