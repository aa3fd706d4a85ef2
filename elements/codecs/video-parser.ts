import type { Frame } from '../../core/chunks.js';
import { Filter } from '../../core/filter.js';
import { Loan, OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { choiceOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import { AnnexBReader, checkFrameRate } from '../../protocols/codecs/nal/annex-b-reader.js';
import { NalParser } from '../../protocols/codecs/nal/parser.js';
import type { NalSyntax } from '../../protocols/codecs/nal/syntax.js';
import { parseFrame, parserContext, type ParserOptions } from './parser.js';

/** Options of `H264Parser` and `H265Parser`. */
export interface VideoParserOptions extends ParserOptions {
  /** How NAL units are set apart in the frames that it gives. Default: `length-prefixed`. */
  readonly framing?: 'length-prefixed' | 'annex-b' | undefined;
  /** Frames a second of raw input. Default: what the SPS says, or else 25. */
  readonly frameRate?: number | undefined;
}

/**
 * Completes the format, key frame flags and DTS of video, and passes on only what can be decoded.
 * It takes frames, or the bytes of a raw Annex B stream.
 */
export abstract class VideoParser extends Filter<Frame | Uint8Array, Frame> {
  readonly #loan = new Loan(this);
  readonly #parser: NalParser;
  readonly #createReader: () => AnnexBReader;
  #reader: AnnexBReader | undefined;

  /** @internal */
  constructor(options: VideoParserOptions, syntax: NalSyntax) {
    warnOfUnknownOptions('VideoParserOptions', options);
    super({
      ...options,
      accepts: { kinds: ['frame', 'bytes'], codecs: [syntax.codec], role: 'parser' },
    });
    const { frameRate, framing = 'length-prefixed' } = options;
    choiceOption('framing', framing, ['length-prefixed', 'annex-b']);
    checkFrameRate(frameRate);
    const context = parserContext(this, frameLimits(options, 'video'));
    this.#parser = new NalParser(syntax, context, framing);
    this.#createReader = () =>
      new AnnexBReader(syntax, context, { frameRate, framing, wallclock: Date.now() });
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return { lends: true, releases: true, outputLoan: this.#loan };
  }

  protected override process(chunk: Frame | Uint8Array): void {
    if (chunk instanceof Uint8Array) {
      this.#reader ??= this.#createReader();
      this.#reader.add(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    } else {
      parseFrame(this.#parser, chunk);
    }
  }

  protected override finish(): void {
    this.#reader?.end();
  }
}
