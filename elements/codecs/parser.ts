import type { Frame } from '../../core/chunks.js';
import type { Element, ElementOptions } from '../../core/element.js';
import { Filter } from '../../core/filter.js';
import { Loan, OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { detach, hold, release } from '../../core/memory/pool.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import type { CodecContext, FrameLimits, FrameParser } from '../../protocols/codecs/codec.js';
import { frameLimits, type FrameLimitOptions } from '../../protocols/codecs/frame-limits.js';
import { findCodec } from '../../protocols/codecs/table.js';

/** Options of a parser. */
export interface ParserOptions extends ElementOptions, FrameLimitOptions {}

/** @internal Makes a codec's parser report through an element, which gets each frame with a hold of its own. */
export function parserContext(
  element: Pick<Element, 'warn' | 'count'> & { push(frame: Frame): boolean },
  limits: FrameLimits,
): CodecContext {
  return {
    limits,
    emit: (frame) => {
      hold(frame);
      element.push(frame);
    },
    warn: (code, message) => element.warn(code, message),
    drop: () => element.count('dropped'),
  };
}

/** @internal Hands a frame to a codec's parser, and gives up the caller's hold on it. */
export function parseFrame(parser: FrameParser, frame: Frame): void {
  if (!parser.takesPooled) detach(frame);
  parser.add(frame);
  release(frame);
}

/**
 * Completes the format, key frame flags and DTS of frames, and passes on only what can be decoded.
 * Frames of a codec that needs no parser pass through.
 */
export class Parser extends Filter<Frame, Frame> {
  readonly #loan = new Loan(this);
  readonly #limits: FrameLimitOptions;
  #codec: string | undefined;
  #parser: FrameParser | undefined;

  constructor(options: ParserOptions = {}) {
    warnOfUnknownOptions('ParserOptions', options);
    super({ ...options, accepts: { kinds: ['frame'], role: 'parser' } });
    this.#limits = { maxFrameBytes: options.maxFrameBytes, maxNalUnits: options.maxNalUnits };
    // Wrong options throw now, though the defaults depend on the first frame.
    frameLimits(options, 'video');
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return { lends: true, releases: true, outputLoan: this.#loan };
  }

  protected override process(frame: Frame): void {
    const { codec, type } = frame.format;
    if (codec !== this.#codec) {
      this.#codec = codec;
      const context = parserContext(this, frameLimits(this.#limits, type));
      this.#parser = findCodec(codec)?.createParser?.(context);
    }
    if (this.#parser) parseFrame(this.#parser, frame);
    else this.push(frame);
  }
}
