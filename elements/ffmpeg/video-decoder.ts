import type { VideoFormat } from '../../core/format.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { FfmpegFilter } from './ffmpeg-filter.js';
import { DECODERS, pixelFormatOption, type FfmpegOptions } from './plan.js';

/** Options of `VideoDecoder`. */
export interface VideoDecoderOptions extends FfmpegOptions {
  /** Default: `yuv420p`. */
  readonly pixelFormat?: VideoFormat['pixelFormat'] | undefined;
}

/** Decodes H.264, H.265, AV1, VP9 or MJPEG to raw pictures in display order, through ffmpeg. */
export class VideoDecoder extends FfmpegFilter {
  constructor(options: VideoDecoderOptions = {}) {
    warnOfUnknownOptions('VideoDecoderOptions', options);
    super(options, {
      takes: Object.keys(DECODERS),
      pixelFormat: pixelFormatOption(options.pixelFormat),
    });
  }
}
