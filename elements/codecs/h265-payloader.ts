import { Payloader, type PayloaderOptions } from '../rtp/payloader.js';

/** Cuts H.265 access units into RTP packets (RFC 7798). */
export class H265Payloader extends Payloader {
  constructor(options: PayloaderOptions = {}) {
    super(options, 'h265');
  }
}
