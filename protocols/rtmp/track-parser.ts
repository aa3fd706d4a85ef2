import type { Frame } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { CodecContext, FrameParser } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';

/**
 * A codec's parser for a publisher's track. A parser waits for a key frame in silence, since cameras
 * are joined in mid-GOP. A publisher chooses its first frame, so here those drops are warned of.
 */
export class TrackParser implements FrameParser {
  readonly codec: string;
  readonly #parser: FrameParser;
  readonly #warn: Warn;
  /** Since the last frame that passed. */
  #dropped = 0;
  #isExplained = false;

  constructor(codec: string, { limits, emit, warn, drop }: CodecContext) {
    this.codec = codec;
    this.#warn = warn;
    const parser = findCodec(codec)?.createParser?.({
      limits,
      emit: (frame) => {
        this.reportDrops();
        emit(frame);
      },
      warn: (code, message) => {
        this.#isExplained = true;
        warn(code, message);
      },
      drop: () => {
        this.#dropped++;
        drop();
      },
    });
    this.#parser = parser ?? { add: emit };
  }

  add(frame: Frame): void {
    this.#parser.add(frame);
  }

  /** Warns of the frames that were dropped with no warning. To be called at the end too. */
  reportDrops(): void {
    if (this.#dropped > 0 && !this.#isExplained) {
      this.#warn(
        'NO_KEY_FRAME',
        `Dropped ${this.#dropped} video frames that refer to pictures which were never sent. ` +
          'Make the publisher begin with a key frame.',
      );
    }
    this.#dropped = 0;
    this.#isExplained = false;
  }
}
