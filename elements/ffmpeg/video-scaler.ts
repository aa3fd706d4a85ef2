import { FfmpegFilter } from './ffmpeg-filter.js';
import { scaleFilter, type FfmpegOptions, type PictureSize } from './plan.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';

/** Options of `VideoScaler`. Give `width`, `height` or both. */
export interface VideoScalerOptions extends FfmpegOptions, PictureSize {}

/** Scales raw pictures, through ffmpeg. */
export class VideoScaler extends FfmpegFilter {
  constructor(options: VideoScalerOptions) {
    warnOfUnknownOptions('VideoScalerOptions', options);
    super(options, { takes: ['raw'], filter: scaleFilter(options) });
  }
}
