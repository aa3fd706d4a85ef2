import type { VideoFormat } from '../../core/format.js';
import { FfmpegFilter } from './ffmpeg-filter.js';
import { DECODERS, scaleFilter, type FfmpegOptions } from './plan.js';

/** A JPEG file has these colours, whatever those of the video are. */
const JPEG_COLOURS = 'scale=out_color_matrix=bt601:out_range=full';
/** Browsers take the pixels of a JPEG file for square. */
const SQUARE_PIXELS = "scale='round(ih*dar)':ih,setsar=1";
const ENCODER = ['-c:v', 'mjpeg', '-threads', '1', '-pix_fmt', 'yuvj420p', '-q:v', '3'];

interface JpegSetup extends FfmpegOptions {
  readonly width: number | undefined;
  /** Earlier pictures are decoded only for the sake of later ones. */
  readonly fromPts: number;
  readonly decoderThreads: number | undefined;
}

/** Turns video into upright JPEG files, through one ffmpeg. */
export class JpegEncoder extends FfmpegFilter {
  constructor({ width, fromPts, decoderThreads, ...options }: JpegSetup) {
    const scale = width === undefined ? undefined : scaleFilter({ width });
    super(options, {
      takes: Object.keys(DECODERS),
      dropsPictures: true,
      select: (_, shift) => `gte(pts,${fromPts + shift})`,
      filter: (format: VideoFormat) => `${scale?.(format) ?? SQUARE_PIXELS},${JPEG_COLOURS}`,
      turnsUpright: true,
      decoderThreads: () => decoderThreads,
      encoder: () => ENCODER,
      encodes: 'mjpeg',
    });
  }
}
