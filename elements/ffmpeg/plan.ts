import type { Frame } from '../../core/chunks.js';
import type { ElementOptions } from '../../core/element.js';
import type { VideoFormat } from '../../core/format.js';
import { choiceOption, durationOption, integerOption, invalidOption } from '../../core/options.js';

const MAX_SIDE = 16_384;
const PRESETS = [
  'ultrafast',
  'superfast',
  'veryfast',
  'faster',
  'fast',
  'medium',
  'slow',
  'slower',
  'veryslow',
] as const;
const LOW_LATENCY = ':bframes=0:rc-lookahead=0:sync-lookahead=0:mbtree=0:sliced-threads=1';

/** Options of any element that runs ffmpeg. */
export interface FfmpegOptions extends ElementOptions {
  /** Default: `ffmpeg`, found on PATH. It must be 5.1 or later. */
  readonly ffmpegPath?: string | undefined;
}

/** The size of a picture. With one side left out, it keeps its shape. */
export interface PictureSize {
  readonly width?: number | undefined;
  readonly height?: number | undefined;
}

/** How libx264 encodes. */
export interface EncoderSettings {
  /** Default: `veryfast`. */
  readonly preset?:
    | 'ultrafast'
    | 'superfast'
    | 'veryfast'
    | 'faster'
    | 'fast'
    | 'medium'
    | 'slow'
    | 'slower'
    | 'veryslow'
    | undefined;
  /** The quality, from 1, the best, to 51. Default: 23. */
  readonly crf?: number | undefined;
  /** The most bits a second. Default: no limit. */
  readonly maxBitRate?: number | undefined;
  /** Default: 2,000. */
  readonly keyframeIntervalMs?: number | undefined;
  /** Turns off B-frames and look-ahead, for a live view. Default: false. */
  readonly lowLatency?: boolean | undefined;
}

/** What one ffmpeg does to the frames that it is given. */
export interface Plan {
  readonly takes: readonly string[];
  /** With none, the output is raw. */
  readonly encoder?: (frameRate: number) => string[];
  /** What `encoder` writes. Default: H.264. */
  readonly encodes?: 'h264' | 'mjpeg';
  readonly filter?: (format: VideoFormat) => string;
  /** True if `select` drops pictures on purpose, so that those that are missing are no loss. */
  readonly dropsPictures?: boolean;
  /** An expression that is true of the pictures to keep. ffmpeg's `pts` is ours plus `shift`. */
  readonly select?: (first: Frame, shift: number) => string | undefined;
  /** Turns and mirrors the pixels as the format says, so that no reader has to. */
  readonly turnsUpright?: boolean;
  /** Each thread past the first holds a picture back. Default: one more than there are cores. */
  readonly decoderThreads?: (format: VideoFormat) => number | undefined;
  /** Of raw output. Default: that of the input, or else `yuv420p`. */
  readonly pixelFormat?: VideoFormat['pixelFormat'];
  /** Tells of undecodable frames once, with their total. Default: as they are found. */
  readonly warnsAtEnd?: boolean;
}

/** ffmpeg's decoder for each codec. Its builds differ in those for AV1, so there it chooses. */
export const DECODERS: Readonly<Record<string, string | undefined>> = {
  h264: 'h264',
  h265: 'hevc',
  av1: undefined,
  vp9: 'vp9',
  mjpeg: 'mjpeg',
};

export function pixelFormatOption(given: VideoFormat['pixelFormat']): VideoFormat['pixelFormat'] {
  return given && choiceOption('pixelFormat', given, ['yuv420p', 'rgb24', 'gray'] as const);
}

/** The size is that at which the picture is shown, after any rotation, in square pixels. */
export function scaleFilter(
  { width, height }: PictureSize,
  needsEven = false,
): (format: VideoFormat) => string {
  if ((width ?? height) === undefined)
    throw invalidOption('width', 'given, if height is not', width);
  const sides = Object.entries({ width, height }).map(([name, side]) => {
    if (side === undefined) return undefined;
    if (needsEven && side % 2 === 1)
      throw invalidOption(name, 'an even number, as H.264 needs', side);
    return integerOption(name, side, 1, MAX_SIDE);
  });
  // ffmpeg's own way to keep the shape, -2, counts pixels as if they were square.
  const even = (length: string): string => `'clip(2*round(${length}/2),2,${MAX_SIDE})'`;
  return ({ rotation = 0 }) => {
    const [across, down] = rotation % 180 ? sides.toReversed() : sides;
    return `scale=${across ?? even('oh*dar')}:${down ?? even('ow/dar')},setsar=1`;
  };
}

/** The filters that leave a picture as a player would show it. */
export function uprightFilters({ mirrored, rotation = 0 }: VideoFormat): string[] {
  const turns = ['transpose=clock', 'hflip,vflip', 'transpose=cclock'][rotation / 90 - 1];
  return [...(mirrored ? ['hflip'] : []), ...(turns ? [turns] : [])];
}

export function x264Encoder(settings: EncoderSettings): NonNullable<Plan['encoder']> {
  const { preset = 'veryfast', crf = 23, maxBitRate, keyframeIntervalMs = 2000 } = settings;
  const tuning = settings.lowLatency ? LOW_LATENCY : '';
  const seconds = (durationOption('keyframeIntervalMs', keyframeIntervalMs) - 1) / 1000;
  if (maxBitRate !== undefined) integerOption('maxBitRate', maxBitRate, 1000, 1e9);
  const fixed = [
    ['-c:v', 'libx264'],
    ['-pix_fmt', 'yuv420p'],
    ['-preset', choiceOption('preset', preset, PRESETS)],
    ['-crf', String(integerOption('crf', crf, 1, 51))],
    maxBitRate ? ['-maxrate', String(maxBitRate), '-bufsize', String(maxBitRate)] : [],
    ['-forced-idr', '1'],
    ['-force_key_frames', `expr:if(isnan(prev_forced_t),1,gte(t,prev_forced_t+${seconds}))`],
  ].flat();
  // `fps` only chooses the H.264 level. Without it, ffmpeg would use the clock rate.
  return (frameRate) => [
    ...fixed,
    '-x264-params',
    `fps=${frameRate}:keyint=infinite:scenecut=0${tuning}`,
  ];
}
