import type { Frame } from '../../core/chunks.js';
import type { VideoFormat } from '../../core/format.js';
import type { CodecContext, FrameParser } from './codec.js';

/** A sample entry has 16 bits for each side. */
const MAX_SIDE = 0xffff;

/** What a key frame says of the video that it begins. */
export interface KeyFrameInfo {
  readonly width: number;
  readonly height: number;
  readonly config: Buffer;
}

/** Undefined for any other frame. `stated` is what the container says. */
export type KeyFrameReader = (data: Buffer, stated: VideoFormat) => KeyFrameInfo | undefined;

function describes(format: VideoFormat, { width, height, config }: KeyFrameInfo): boolean {
  return format.width === width && format.height === height && !!format.config?.equals(config);
}

/** Learns the format of AV1 or VP9 from its key frames, and passes on only what can be decoded. */
export class KeyFrameParser implements FrameParser {
  readonly #title: string;
  readonly #read: KeyFrameReader;
  readonly #context: CodecContext;
  #stated: VideoFormat | undefined;
  #format: VideoFormat | undefined;
  #isWaiting = true;

  constructor(title: string, read: KeyFrameReader, context: CodecContext) {
    this.#title = title;
    this.#read = read;
    this.#context = context;
  }

  add(frame: Frame): void {
    const stated = frame.format as VideoFormat;
    const info = this.#read(frame.data, stated);
    const keyframe = info !== undefined && Math.max(info.width, info.height) <= MAX_SIDE;
    this.#isWaiting ||= frame.discontinuity;
    const discontinuity = this.#isWaiting && this.#format !== undefined;
    if (keyframe) this.#begin(stated, info);
    if (this.#isWaiting || !this.#format) {
      this.#context.drop();
      this.#context.warn(
        'FRAME_INCOMPLETE',
        `Dropping ${this.#title} frames up to the next key frame, because they refer to a frame that is missing.`,
      );
      return;
    }
    this.#context.emit({ ...frame, format: this.#format, keyframe, discontinuity });
  }

  #begin(stated: VideoFormat, info: KeyFrameInfo): void {
    this.#isWaiting = false;
    if (stated === this.#stated && this.#format && describes(this.#format, info)) return;
    this.#stated = stated;
    this.#format = describes(stated, info) ? stated : { ...stated, ...info };
  }
}
