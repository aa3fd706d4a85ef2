import type { Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import type { CodecContext, FrameParser } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';

/** Gives the frames of a file's track the parameter sets that its sample entry lacks. */
export class TrackParser {
  readonly #parser: FrameParser | undefined;
  readonly #parsed: Frame[] = [];
  #known: { readonly from: readonly Format[]; readonly format: Format } | undefined;

  constructor(format: Format, context: Omit<CodecContext, 'emit'>) {
    const codec = findCodec(format.codec);
    const emit = (frame: Frame): void => void this.#parsed.push(frame);
    this.#parser = codec?.mp4?.(format) ? undefined : codec?.createParser?.({ ...context, emit });
  }

  /** Takes a frame with the format of its sample entry, and returns what is to be passed on. */
  add(frame: Frame): Frame[] {
    if (!this.#parser) return [frame];
    this.#parser.add(frame);
    return this.#parsed
      .splice(0)
      .map((parsed) => ({ ...frame, ...parsed, format: this.#join(frame.format, parsed.format) }));
  }

  /** A parser knows nothing of what the file states beside the parameter sets. */
  #join(stated: Format, parsed: Format): Format {
    if (stated !== this.#known?.from[0] || parsed !== this.#known.from[1])
      this.#known = { from: [stated, parsed], format: { ...stated, ...parsed } };
    return this.#known.format;
  }
}
