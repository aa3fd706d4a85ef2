import { markDiscontinuity, type Frame, type RtpPacket } from '../../core/chunks.js';
import type { RtpFormat } from '../../core/format.js';
import type { Depacketizer } from '../../protocols/codecs/codec.js';
import { frameLimits, type FrameLimitOptions } from '../../protocols/codecs/frame-limits.js';
import { requireCodec } from '../../protocols/codecs/table.js';
import { ownedPacket } from '../../protocols/rtp/packet.js';
import type { Host, IsHeldUp } from './host.js';

/** How long a frame that may be complete waits for further packets. */
const QUIET_MS = 45;
/** After a busy spell, timers run before sockets are read. This second wait lets them be read. */
const SOCKET_READ_WAIT_MS = 5;

interface AssemblySetup {
  readonly host: Host;
  readonly limits: FrameLimitOptions;
  /** Default: what each packet's format names. */
  readonly codec?: string | undefined;
  readonly allocate?: ((size: number) => Buffer) | undefined;
  readonly isHeldUp: IsHeldUp;
  readonly emit: (frame: Frame) => void;
}

/** Runs the depacketizer that the packets' format calls for, and tells it when the sender is quiet. */
export class FrameAssembly {
  readonly #setup: AssemblySetup;
  #format: RtpFormat | undefined;
  #depacketizer: Depacketizer | undefined;
  #cancelWait: (() => void) | undefined;
  /** Kept here, because a depacketizer may drop a frame just before it is replaced. */
  #dropped = false;

  constructor(setup: AssemblySetup) {
    this.#setup = setup;
  }

  add(packet: RtpPacket): void {
    this.#stopWaiting();
    if (packet.format !== this.#format) this.#switchTo(packet.format);
    const depacketizer = this.#depacketizer;
    depacketizer?.add(depacketizer.takesBorrowed ? packet : ownedPacket(packet));
    if (depacketizer?.undecided) this.#wait();
  }

  flush(): void {
    this.#stopWaiting();
    this.#depacketizer?.flush();
  }

  #switchTo(format: RtpFormat): void {
    this.#depacketizer?.flush();
    const { host, limits, allocate, emit } = this.#setup;
    const codec = requireCodec(this.#setup.codec ?? format.codec);
    this.#format = format;
    this.#depacketizer = codec.createDepacketizer(format, {
      limits: frameLimits(limits, codec.type),
      allocate,
      emit: (frame) => {
        const unflagged = this.#dropped && !frame.discontinuity;
        this.#dropped = false;
        emit(unflagged ? markDiscontinuity(frame) : frame);
      },
      warn: (code, message) => host.warn(code, message),
      drop: () => {
        this.#dropped = true;
        host.count('dropped');
      },
    });
  }

  #wait(): void {
    const { host, isHeldUp } = this.#setup;
    this.#cancelWait = host.after(QUIET_MS, () => {
      const wasHeldUp = isHeldUp();
      this.#cancelWait = host.after(SOCKET_READ_WAIT_MS, () => {
        if (wasHeldUp || isHeldUp()) this.#wait();
        else this.#depacketizer?.flush();
      });
    });
  }

  #stopWaiting(): void {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
  }
}
