import type { Frame, RtpPacket } from '../../core/chunks.js';
import type { ElementOptions } from '../../core/element.js';
import { Filter } from '../../core/filter.js';
import { Arena } from '../../core/memory/arena.js';
import { Loan, OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { frameLimits, type FrameLimitOptions } from '../../protocols/codecs/frame-limits.js';
import { FrameAssembly } from './frame-assembly.js';

/** Options of a depayloader. */
export interface DepayloaderOptions extends ElementOptions, FrameLimitOptions {}

/** Puts RTP packets together into frames, for whichever codec their format names. */
export class Depayloader extends Filter<RtpPacket, Frame> {
  readonly #loan = new Loan(this);
  readonly #arena = new Arena();
  readonly #assembly: FrameAssembly;

  /** `codec` is for subclasses: the only one to take, and the one to assume without an SDP. */
  constructor(options: DepayloaderOptions = {}, codec?: string) {
    warnOfUnknownOptions('DepayloaderOptions', options);
    super({
      ...options,
      accepts: { kinds: ['rtp-packet'], role: 'depayloader', ...(codec && { codecs: [codec] }) },
    });
    // Wrong options throw now, though the defaults depend on the first packet.
    frameLimits(options, 'video');
    this.#assembly = new FrameAssembly({
      host: this,
      codec,
      limits: { maxFrameBytes: options.maxFrameBytes, maxNalUnits: options.maxNalUnits },
      allocate: (size) =>
        this.#loan.isGranted ? this.#arena.allocate(size) : Buffer.allocUnsafe(size),
      isHeldUp: () => this.writableLength > 0,
      emit: (frame) => this.push(frame),
    });
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return { lends: true, releases: true };
  }

  protected override process(packet: RtpPacket): void {
    this.#assembly.add(packet);
  }

  protected override finish(): void {
    this.#assembly.flush();
  }
}
