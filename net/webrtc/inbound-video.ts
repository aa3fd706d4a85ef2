import type { Element } from '../../core/element.js';
import { maxBitRate, nack, pictureLoss, type Ssrcs } from '../../protocols/rtcp/feedback.js';
import type { RtcpPacket } from '../../protocols/rtcp/packet.js';
import { MissingPackets } from '../../protocols/rtp/missing-packets.js';

const NACK_INTERVAL_MS = 40;
const BIT_RATE_INTERVAL_MS = 1000;
/** A key frame that has been asked for needs this long to come. */
const MIN_KEYFRAME_INTERVAL_MS = 300;

export interface InboundVideoSetup {
  readonly owner: Pick<Element, 'after' | 'repeat' | 'clock'>;
  /** Our own. */
  readonly ssrc: number;
  readonly reorderWaitMs: number;
  readonly keyframeIntervalMs: number;
  readonly maxBitRate: number;
  readonly send: (packet: RtcpPacket) => void;
}

/** What a publisher must be asked for: lost packets, key frames, and more than its starting bit rate. */
export class InboundVideo {
  readonly #setup: InboundVideoSetup;
  readonly #missing: MissingPackets;
  #ssrcs: Ssrcs | undefined;
  #isRepeating = false;
  #askedAtMs = -Infinity;
  #cancelKeyframe: (() => void) | undefined;

  constructor(setup: InboundVideoSetup) {
    this.#setup = setup;
    this.#missing = new MissingPackets(setup.reorderWaitMs);
  }

  /** Takes the bytes of each RTP packet as it arrives. */
  note(data: Buffer): void {
    const { owner, ssrc } = this.#setup;
    const isFirst = !this.#ssrcs;
    const about = data.readUInt32BE(8);
    if (about !== this.#ssrcs?.about) this.#ssrcs = { from: ssrc, about };
    if (isFirst) {
      this.#allowBitRate();
      owner.repeat(BIT_RATE_INTERVAL_MS, this.#allowBitRate);
      // The first key frame may have been sent before our side could decrypt it.
      this.#askForKeyframe();
    }
    this.#askAgain(this.#missing.add(data.readUInt16BE(2), owner.clock.now()));
  }

  /** Packets have been lost for good, so nothing can be decoded until the next key frame. */
  noteLoss(): void {
    const { owner } = this.#setup;
    const waitMs = this.#askedAtMs + MIN_KEYFRAME_INTERVAL_MS - owner.clock.now();
    this.#cancelKeyframe?.();
    this.#cancelKeyframe = owner.after(Math.max(waitMs, 0), this.#askForKeyframe);
  }

  #askAgain(sequenceNumbers: readonly number[]): void {
    const { owner, send } = this.#setup;
    if (sequenceNumbers.length === 0 || !this.#ssrcs) return;
    send(nack(this.#ssrcs, sequenceNumbers));
    if (this.#isRepeating) return;
    this.#isRepeating = true;
    owner.after(NACK_INTERVAL_MS, () => {
      this.#isRepeating = false;
      this.#askAgain(this.#missing.outstanding(owner.clock.now()));
    });
  }

  readonly #allowBitRate = (): void => {
    if (this.#ssrcs) this.#setup.send(maxBitRate(this.#ssrcs, this.#setup.maxBitRate));
  };

  /** A browser sends a key frame only when it is asked, and HLS needs one for each segment. */
  readonly #askForKeyframe = (): void => {
    const { owner, send, keyframeIntervalMs } = this.#setup;
    if (this.#ssrcs) send(pictureLoss(this.#ssrcs));
    this.#askedAtMs = owner.clock.now();
    this.#cancelKeyframe = owner.after(keyframeIntervalMs, this.#askForKeyframe);
  };
}
