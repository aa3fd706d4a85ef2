import type { Frame } from '../core/chunks.js';
import { Filter } from '../core/filter.js';
import { choiceOption } from '../core/options.js';
import { frameLimits } from '../protocols/codecs/frame-limits.js';
import { h264Syntax } from '../protocols/codecs/h264/syntax.js';
import { AnnexBReader, checkFrameRate } from '../protocols/codecs/nal/annex-b-reader.js';
import { NalParser } from '../protocols/codecs/nal/parser.js';
import { parserContext, type ParserOptions } from './parser.js';

/** Options of an `H264Parser`. */
export interface H264ParserOptions extends ParserOptions {
  /** How NAL units are set apart in the frames that it gives. Default: `length-prefixed`. */
  readonly framing?: 'length-prefixed' | 'annex-b' | undefined;
  /** Frames a second of raw input. Default: what the SPS says, or else 25. */
  readonly frameRate?: number | undefined;
}

/**
 * Completes the format, key frame flags and DTS of H.264, and passes on only what can be decoded.
 * It takes frames, or the bytes of a raw Annex B stream.
 */
export class H264Parser extends Filter<Frame | Uint8Array, Frame> {
  readonly #parser: NalParser;
  readonly #createReader: () => AnnexBReader;
  #reader: AnnexBReader | undefined;

  constructor(options: H264ParserOptions = {}) {
    super({ ...options, accepts: { kinds: ['frame', 'bytes'], codecs: ['h264'] } });
    const { frameRate, framing = 'length-prefixed' } = options;
    choiceOption('framing', framing, ['length-prefixed', 'annex-b']);
    checkFrameRate(frameRate);
    const context = parserContext(this, frameLimits(options, 'video'));
    this.#parser = new NalParser(h264Syntax, context, framing);
    this.#createReader = () =>
      new AnnexBReader(h264Syntax, context, { frameRate, framing, wallclock: Date.now() });
  }

  protected override process(chunk: Frame | Uint8Array): void {
    if (chunk instanceof Uint8Array) {
      this.#reader ??= this.#createReader();
      this.#reader.add(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    } else {
      this.#parser.add(chunk);
    }
  }

  protected override finish(): void {
    this.#reader?.end();
  }
}
