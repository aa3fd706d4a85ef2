import { OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { Depayloader, type DepayloaderOptions } from '../rtp/depayloader.js';

/** Reassembles H.265 access units from RTP packets (RFC 7798). */
export class H265Depayloader extends Depayloader {
  constructor(options: DepayloaderOptions = {}) {
    super(options, 'h265');
  }

  /** @internal */
  override get [OWNERSHIP](): Ownership {
    return super[OWNERSHIP];
  }
}
