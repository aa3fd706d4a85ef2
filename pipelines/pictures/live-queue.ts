import type { Frame } from '../../core/chunks.js';
import type { Clock } from '../../core/clock.js';
import { DuplexElement, type ElementEvents } from '../../core/element.js';
import { Queue } from '../../core/queue.js';
import type { Done } from '../../core/step.js';

const MAX_WAIT_MS = 1000;
const MAX_BYTES = 32 * 1024 * 1024;

/**
 * Stands before a decoder that may be slower than the camera. It takes every frame at once, and drops
 * the oldest: an output that drops would keep those, and drop the newest.
 */
export class LiveQueue extends DuplexElement<Frame, Frame, ElementEvents> {
  readonly #queue = new Queue<{ frame: Frame; data: Buffer; atMs: number }>();
  readonly #onFrame: (frame: Frame) => void;
  #isWanted = false;
  #needsKeyFrame = false;
  #hasEnded = false;

  /** `onFrame` is shown each frame as it comes in. */
  constructor(clock: Clock | undefined, onFrame: (frame: Frame) => void) {
    super({ clock }, { highWaterMark: 1 });
    this.#onFrame = onFrame;
  }

  override _write(frame: Frame, _encoding: string, done: Done): void {
    const atMs = this.clock.now();
    const isLate = atMs - (this.#queue.at(0)?.atMs ?? atMs) > MAX_WAIT_MS;
    if ((frame.keyframe && isLate) || this.#queue.bytes > MAX_BYTES) this.#dropAll();
    this.#needsKeyFrame &&= !frame.keyframe;
    this.#onFrame(frame);
    if (this.#needsKeyFrame) this.count('dropped');
    else this.#queue.push({ frame, data: frame.data, atMs });
    this.#flow();
    done();
  }

  override _final(done: Done): void {
    this.#hasEnded = true;
    this.#flow();
    done();
  }

  override _read(): void {
    this.#isWanted = true;
    this.#flow();
  }

  #flow(): void {
    while (this.#isWanted && (this.#queue.length > 0 || this.#hasEnded)) {
      // Cleared first, because `push` may ask for more before it returns.
      this.#isWanted = false;
      if (this.push(this.#queue.shift()?.frame ?? null)) this.#isWanted = true;
    }
  }

  #dropAll(): void {
    this.count('dropped', this.#queue.length);
    this.#queue.clear();
    this.#needsKeyFrame = true;
    this.warn(
      'OUTPUT_OVERFLOW',
      'Decoding is behind the camera, so video is skipped up to a key frame. Either ffmpeg is too ' +
        "slow, or the loop blocks the thread. Read the camera's smaller stream, or set keyframesOnly.",
    );
  }
}
