import type { Frame, RtpPacket } from '../../core/chunks.js';
import type { ElementOptions } from '../../core/element.js';
import { MillraceError } from '../../core/errors.js';
import { Filter } from '../../core/filter.js';
import { encoderAdvice } from '../../core/link-advice.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { findCodec } from '../../protocols/codecs/table.js';
import { RtpPacketizer, type RtpPacketizerOptions } from '../../protocols/rtp/packetizer.js';

/** Options of a payloader. */
export interface PayloaderOptions extends ElementOptions, RtpPacketizerOptions {}

/** Cuts frames into RTP packets, for whichever codec their format names. */
export class Payloader extends Filter<Frame, RtpPacket> {
  readonly #packetizer: RtpPacketizer;

  /** `codec` is for subclasses: the only one to take. */
  constructor(options: PayloaderOptions = {}, codec?: string) {
    warnOfUnknownOptions('PayloaderOptions', options);
    super({ ...options, accepts: { kinds: ['frame'], ...(codec && { codecs: [codec] }) } });
    this.#packetizer = new RtpPacketizer(options);
  }

  protected override process(frame: Frame): void {
    if (frame.format.codec === 'raw' && !findCodec('raw'))
      throw new MillraceError('WRONG_LINK', encoderAdvice(this.path));
    for (const packet of this.#packetizer.packetize(frame)) this.push(packet);
  }
}
