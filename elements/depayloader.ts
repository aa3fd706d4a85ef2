import { markDiscontinuity, type Frame, type RtpPacket } from '../core/chunks.js';
import type { ElementOptions } from '../core/element.js';
import { Filter } from '../core/filter.js';
import type { RtpFormat } from '../core/format.js';
import type { Depacketizer } from '../protocols/codecs/codec.js';
import { frameLimits, type FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import { requireCodec } from '../protocols/codecs/table.js';

/** How long a frame that may be whole waits for more of itself. */
const QUIET_MS = 45;
/** After a busy spell, timers run before sockets are read. This second wait lets them be read. */
const LAST_CALL_MS = 5;

/** Options of a depayloader. */
export interface DepayloaderOptions extends ElementOptions, FrameLimitOptions {}

/** Puts RTP packets together into frames, for whichever codec their format names. */
export class Depayloader extends Filter<RtpPacket, Frame> {
  readonly #limits: FrameLimitOptions;
  readonly #codec: string | undefined;
  #format: RtpFormat | undefined;
  #depacketizer: Depacketizer | undefined;
  #cancelWait: (() => void) | undefined;
  /** Outlives a depacketizer, which may drop its last frame. */
  #dropped = false;

  /** `codec` is for subclasses: the only one to take, and the one to assume without an SDP. */
  constructor(options: DepayloaderOptions = {}, codec?: string) {
    super({ ...options, accepts: { kinds: ['rtp-packet'], ...(codec && { codecs: [codec] }) } });
    this.#limits = { maxFrameBytes: options.maxFrameBytes, maxNalUnits: options.maxNalUnits };
    this.#codec = codec;
    // Wrong options throw now, though the defaults depend on the first packet.
    frameLimits(options, 'video');
  }

  protected override process(packet: RtpPacket): void {
    this.#stopWaiting();
    if (packet.format !== this.#format) this.#switchTo(packet.format);
    this.#depacketizer?.add(packet);
    if (this.#depacketizer?.undecided) this.#wait();
  }

  protected override finish(): void {
    this.#stopWaiting();
    this.#depacketizer?.flush();
  }

  #switchTo(format: RtpFormat): void {
    this.#depacketizer?.flush();
    const codec = requireCodec(this.#codec ?? format.codec);
    this.#format = format;
    this.#depacketizer = codec.createDepacketizer(format, {
      limits: frameLimits(this.#limits, codec.type),
      emit: (frame) => {
        const unflagged = this.#dropped && !frame.discontinuity;
        this.#dropped = false;
        this.push(unflagged ? markDiscontinuity(frame) : frame);
      },
      warn: (code, message) => this.warn(code, message),
      drop: () => {
        this.#dropped = true;
        this.count('dropped');
      },
    });
  }

  #wait(): void {
    this.#cancelWait = this.after(QUIET_MS, () => {
      const wasHeldUp = this.writableLength > 0;
      this.#cancelWait = this.after(LAST_CALL_MS, () => {
        // Under backpressure, silence says nothing: the next packet may be waiting its turn.
        if (wasHeldUp || this.writableLength > 0) this.#wait();
        else this.#depacketizer?.flush();
      });
    });
  }

  #stopWaiting(): void {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
  }
}
