import { FfmpegFilter } from './ffmpeg-filter.js';
import { scaleFilter, type FfmpegOptions, type PictureSize } from './plan.js';

/** Options of `VideoScaler`. Give `width`, `height` or both. */
export interface VideoScalerOptions extends FfmpegOptions, PictureSize {}

/** Scales raw pictures, through ffmpeg. */
export class VideoScaler extends FfmpegFilter {
  constructor(options: VideoScalerOptions) {
    super(options, { takes: ['raw'], filter: scaleFilter(options) });
  }
}
