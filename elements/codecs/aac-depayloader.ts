import { Depayloader, type DepayloaderOptions } from '../rtp/depayloader.js';

/** Reassembles raw AAC frames from RTP packets (RFC 3640, or LATM by RFC 6416). */
export class AacDepayloader extends Depayloader {
  constructor(options: DepayloaderOptions = {}) {
    super(options, 'aac');
  }
}
