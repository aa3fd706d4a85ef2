import { decodeTimeMs, type Frame } from '../core/chunks.js';
import type { Format } from '../core/format.js';
import { Sink } from '../core/sink.js';

/** What the frames of a track have shown, by their own time. */
export interface Measurement {
  readonly format: Format;
  readonly frames: number;
  /** From the first frame to the last. */
  readonly spanMs: number;
  readonly frameRate: number | undefined;
  readonly bitRate: number | undefined;
  /** The longest, once two key frames of video have come. */
  readonly keyframeIntervalMs: number | undefined;
  readonly hasBFrames: boolean;
}

/** Measures the frames of one track. */
export class TrackMeter extends Sink<Frame> {
  readonly #onFrame: () => void;
  #firstMs: number | undefined;
  #last: Frame | undefined;
  #keyframeMs: number | undefined;
  #keyframeIntervalMs: number | undefined;
  #hasBFrames = false;

  constructor(onFrame: () => void) {
    super({ accepts: { kinds: ['frame'] } });
    this.#onFrame = onFrame;
  }

  /** Undefined until a frame has come. */
  get measurement(): Measurement | undefined {
    const last = this.#last;
    if (!last) return undefined;
    const { chunksIn: frames, bytesIn } = this.stats;
    const spanMs = decodeTimeMs(last) - (this.#firstMs ?? 0);
    const perSecond = (amount: number): number | undefined =>
      spanMs > 0 ? (1000 * amount) / spanMs : undefined;
    return {
      format: last.format,
      frames,
      spanMs,
      frameRate: perSecond(frames - 1),
      bitRate: perSecond(8 * (bytesIn - last.data.length)),
      keyframeIntervalMs: this.#keyframeIntervalMs,
      hasBFrames: this.#hasBFrames,
    };
  }

  protected override process(frame: Frame): void {
    const timeMs = decodeTimeMs(frame);
    this.#firstMs ??= timeMs;
    this.#hasBFrames ||= frame.pts < (this.#last?.pts ?? -Infinity);
    this.#last = frame;
    if (frame.keyframe && frame.format.type === 'video') {
      if (this.#keyframeMs !== undefined) {
        const intervalMs = timeMs - this.#keyframeMs;
        this.#keyframeIntervalMs = Math.max(this.#keyframeIntervalMs ?? 0, intervalMs);
      }
      this.#keyframeMs = timeMs;
    }
    this.#onFrame();
  }
}
