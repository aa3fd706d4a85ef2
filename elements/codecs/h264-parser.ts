import { OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { h264Syntax } from '../../protocols/codecs/h264/syntax.js';
import { VideoParser, type VideoParserOptions } from './video-parser.js';

/** Parses H.264: frames, or the bytes of a raw Annex B stream. */
export class H264Parser extends VideoParser {
  constructor(options: VideoParserOptions = {}) {
    super(options, h264Syntax);
  }

  /** @internal */
  override get [OWNERSHIP](): Ownership {
    return super[OWNERSHIP];
  }
}
