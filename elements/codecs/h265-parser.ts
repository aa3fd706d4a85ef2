import { OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { h265Syntax } from '../../protocols/codecs/h265/syntax.js';
import { VideoParser, type VideoParserOptions } from './video-parser.js';

/** Parses H.265: frames, or the bytes of a raw Annex B stream. */
export class H265Parser extends VideoParser {
  constructor(options: VideoParserOptions = {}) {
    super(options, h265Syntax);
  }

  /** @internal */
  override get [OWNERSHIP](): Ownership {
    return super[OWNERSHIP];
  }
}
