import { OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { Depayloader, type DepayloaderOptions } from '../rtp/depayloader.js';

/** Reassembles H.264 access units from RTP packets (RFC 6184). */
export class H264Depayloader extends Depayloader {
  constructor(options: DepayloaderOptions = {}) {
    super(options, 'h264');
  }

  /** @internal */
  override get [OWNERSHIP](): Ownership {
    return super[OWNERSHIP];
  }
}
