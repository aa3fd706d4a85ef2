import type { Frame } from '../../core/chunks.js';
import type { Format, VideoFormat } from '../../core/format.js';
import type { CodecContext, FrameParser } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';

const ignore = (): void => undefined;

function hasOtherSets(parsed: Format, stated: Format): boolean {
  // The parser of a codec with a config keeps the stated format for as long as that holds.
  if ('config' in parsed) return parsed !== stated;
  const known = (stated as VideoFormat).parameterSets ?? [];
  const sets = (parsed as VideoFormat).parameterSets ?? [];
  return sets.some((set) => !known.some((it) => it.equals(set)));
}

/** Follows parameter sets that a file's track has in its frames, and not in its sample entry. */
export class TrackParser {
  /** False if the entry is enough to start with. The parser then only watches the key frames. */
  readonly #parsesAll: boolean;
  readonly #parser: FrameParser | undefined;
  readonly #parsed: Frame[] = [];
  #known: Readonly<Record<'stated' | 'parsed' | 'format', Format>> | undefined;

  constructor(format: Format, context: Omit<CodecContext, 'emit'>) {
    const codec = findCodec(format.codec);
    const emit = (frame: Frame): void => void this.#parsed.push(frame);
    this.#parsesAll = !codec?.mp4?.(format);
    if (this.#parsesAll) this.#parser = codec?.createParser?.({ ...context, emit });
    else if (format.type === 'video')
      this.#parser = codec?.createParser?.({ ...context, emit, warn: ignore, drop: ignore });
  }

  /** Takes a frame with the format of its sample entry, and returns what is to be passed on. */
  add(frame: Frame): Frame[] {
    if (!this.#parser) return [frame];
    if (this.#parsesAll || frame.keyframe) this.#parser.add(frame);
    const results = this.#parsed
      .splice(0)
      .map((parsed) => ({ ...frame, ...parsed, format: this.#join(frame.format, parsed.format) }));
    if (this.#parsesAll) return results;
    return [
      frame.format === this.#known?.stated ? { ...frame, format: this.#known.format } : frame,
    ];
  }

  /** A parser knows nothing of what the file states beside the parameter sets. */
  #join(stated: Format, parsed: Format): Format {
    if (stated !== this.#known?.stated || parsed !== this.#known.parsed) {
      const isNew = this.#parsesAll || hasOtherSets(parsed, stated);
      this.#known = { stated, parsed, format: isNew ? { ...stated, ...parsed } : stated };
    }
    return this.#known.format;
  }
}
