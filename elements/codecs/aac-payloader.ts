import { Payloader, type PayloaderOptions } from '../rtp/payloader.js';

/** Cuts raw AAC frames into RTP packets (RFC 3640). */
export class AacPayloader extends Payloader {
  constructor(options: PayloaderOptions = {}) {
    super(options, 'aac');
  }
}
