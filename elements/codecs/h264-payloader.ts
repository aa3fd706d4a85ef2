import { Payloader, type PayloaderOptions } from '../rtp/payloader.js';

/** Cuts H.264 access units into RTP packets (RFC 6184). */
export class H264Payloader extends Payloader {
  constructor(options: PayloaderOptions = {}) {
    super(options, 'h264');
  }
}
