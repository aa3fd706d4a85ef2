import type { Frame } from '../../core/chunks.js';
import type { VideoFormat } from '../../core/format.js';
import { invalidOption } from '../../core/options.js';
import { FfmpegFilter } from './ffmpeg-filter.js';
import { DECODERS, pixelFormatOption, scaleFilter } from './plan.js';
import type { FfmpegOptions, PictureSize, Plan } from './plan.js';

/** A frame that is this much early still counts for its period, as cameras' timestamps jitter. */
const JITTER_SECONDS = 0.005;
const MAX_FPS = 1000;
/** Enough for 4K, and a delay of only two frames. */
const LIVE_THREADS = 3;

/** Which pictures are wanted, and how. */
export interface PictureSettings extends PictureSize {
  /** The most pictures for each second of video. It may be a fraction. Default: all. */
  readonly fps?: number | undefined;
  /** Default: `rgb24`. */
  readonly pixelFormat?: VideoFormat['pixelFormat'] | undefined;
  /** Decodes key frames and nothing else, which costs far less. Default: false. */
  readonly keyframesOnly?: boolean | undefined;
}

interface DecoderSetup extends PictureSettings, FfmpegOptions {
  /** What a file has before time 0 is a lead-in, which is decoded and not shown. */
  readonly isFile: boolean;
  readonly isLive: boolean;
}

/** Time is cut into periods of `1 / fps` from the first picture on, and each gives one picture. */
function periodsOf({ pts, format }: Frame, fps: number, isFile: boolean): [number, number] {
  const startTicks = (isFile ? Math.max(pts, 0) : pts) - JITTER_SECONDS * format.clockRate;
  return [startTicks, format.clockRate / fps];
}

/** True if frames can be left out before they are decoded. */
function needsNoOther(format: { codec: string }, { keyframesOnly }: PictureSettings): boolean {
  return keyframesOnly === true || format.codec === 'mjpeg';
}

function selectionOf(setup: DecoderSetup, first: Frame, shift: number): string | undefined {
  const { fps, isFile } = setup;
  const terms = isFile ? [`gte(pts,${shift})`] : [];
  if (fps !== undefined && !needsNoOther(first.format, setup)) {
    const [start, length] = periodsOf(first, fps, isFile);
    const period = (time: string): string => `floor((${time}-(${start + shift}))/${length})`;
    terms.push(`not(eq(${period('pts')},${period('prev_selected_pts')}))`);
  }
  return terms.join('*') || undefined;
}

/** Throws for a wrong setting. */
export function checkPictureSettings({ fps, width, height, pixelFormat }: PictureSettings): void {
  if (fps !== undefined && !(typeof fps === 'number' && fps > 0 && fps <= MAX_FPS))
    throw invalidOption('fps', `a number above 0, up to ${MAX_FPS}`, fps);
  if ((width ?? height) !== undefined) scaleFilter({ width, height });
  pixelFormatOption(pixelFormat);
}

function planOf(setup: DecoderSetup): Plan {
  const { width, height, pixelFormat = 'rgb24', isLive } = setup;
  const liveThreads = (format: VideoFormat): number =>
    needsNoOther(format, setup) ? 1 : LIVE_THREADS;
  return {
    takes: Object.keys(DECODERS),
    pixelFormat,
    turnsUpright: true,
    dropsPictures: setup.fps !== undefined && !setup.keyframesOnly,
    select: (first, shift) => selectionOf(setup, first, shift),
    ...((width ?? height) !== undefined && { filter: scaleFilter({ width, height }) }),
    ...(isLive && { decoderThreads: liveThreads }),
  };
}

/** Decodes, thins out and scales video in one ffmpeg, so that only wanted pictures cross the pipe. */
export class PictureDecoder extends FfmpegFilter {
  readonly #setup: DecoderSetup;
  #periods: [start: number, length: number] | undefined;
  #latestPeriod: number | undefined;
  #hasBFrames = false;

  constructor(setup: DecoderSetup) {
    super(setup, planOf(setup));
    this.#setup = setup;
  }

  protected override async process(frame: Frame): Promise<void> {
    if (!needsNoOther(frame.format, this.#setup)) return super.process(frame);
    this.#hasBFrames ||= frame.pts !== frame.dts;
    if (frame.keyframe && this.#isDue(frame)) await super.process(frame);
    // A decoder that expects B-frames holds pictures back until later ones come, or its input ends.
    if (this.#hasBFrames) await this.endRun();
  }

  #isDue(frame: Frame): boolean {
    const { fps, isFile } = this.#setup;
    if (isFile && frame.pts < 0) return false;
    if (fps === undefined) return true;
    const [start, length] = (this.#periods ??= periodsOf(frame, fps, isFile));
    const before = this.#latestPeriod;
    this.#latestPeriod = Math.floor((frame.pts - start) / length);
    return this.#latestPeriod !== before;
  }
}
