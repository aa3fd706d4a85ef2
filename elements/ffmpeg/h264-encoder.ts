import { FfmpegFilter } from './ffmpeg-filter.js';
import { x264Encoder, type EncoderSettings, type FfmpegOptions } from './plan.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';

/** Options of `H264Encoder`. */
export interface H264EncoderOptions extends FfmpegOptions, EncoderSettings {}

/** Encodes raw pictures as H.264 frames that a muxer takes as they are, through ffmpeg's libx264. */
export class H264Encoder extends FfmpegFilter {
  constructor(options: H264EncoderOptions = {}) {
    warnOfUnknownOptions('H264EncoderOptions', options);
    super(options, { takes: ['raw'], encoder: x264Encoder(options) });
  }
}
