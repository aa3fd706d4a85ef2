import { readFile } from 'node:fs/promises';
import { decodeTimeMs, type Frame } from '../core/chunks.js';
import { repeat, systemClock } from '../core/clock.js';
import { TypedEmitter } from '../core/events.js';
import type { MediaSource, Track } from '../core/media-source.js';
import { OutputPad, type OutputOptions } from '../core/output-pad.js';
import { readAdtsFrames } from '../protocols/codecs/aac/adts.js';
import { readH264Frames } from '../protocols/codecs/h264/read-frames.js';

const CLIP = new URL('../samples/clip/', import.meta.url);
const CLIP_MS = 8000;
const TICK_MS = 20;
/** Sent at once, so that a player has its first segments without waiting for them. */
const HEAD_START_MS = 3000;

/** The sample clip as a live source: it loops in real time until it is stopped. */
export class DemoCamera
  extends TypedEmitter<{ 'set-up-tracks': [readonly Track[]] }>
  implements MediaSource
{
  readonly #tracks: readonly Track[];
  /** One round of all tracks, in order of time. */
  readonly #round: readonly Frame[];
  readonly #outputs = new Map<OutputPad<Frame>, Track>();
  #sent = 0;
  #cancel: (() => void) | undefined;

  static async load(): Promise<DemoCamera> {
    const video = readH264Frames(await readFile(new URL('clip.h264', CLIP)));
    const audio = readAdtsFrames(await readFile(new URL('clip.aac', CLIP)));
    return new DemoCamera([video, audio]);
  }

  private constructor(tracks: readonly (readonly Frame[])[]) {
    super();
    this.#tracks = tracks
      .flatMap((frames) => frames.slice(0, 1))
      .map(({ format }, index) => ({ index, type: format.type, codec: format.codec, format }));
    this.#round = tracks.flat().sort((a, b) => decodeTimeMs(a) - decodeTimeMs(b));
  }

  setUp(): Promise<readonly Track[]> {
    return Promise.resolve(this.#tracks);
  }

  start(): Promise<void> {
    const zeroMs = systemClock.now() - HEAD_START_MS;
    const epoch = Date.now() - HEAD_START_MS;
    const tick = (): void => this.#sendUntil(systemClock.now() - zeroMs, epoch);
    this.#cancel ??= repeat(systemClock, TICK_MS, tick);
    return Promise.resolve();
  }

  stop(): Promise<void> {
    this.#cancel?.();
    for (const output of this.#outputs.keys()) output.finish();
    return Promise.resolve();
  }

  frames(track: Track, options?: OutputOptions): OutputPad<Frame> {
    const output = new OutputPad<Frame>({ ...options, overflow: 'drop' });
    this.#outputs.set(output, track);
    return output;
  }

  #sendUntil(nowMs: number, epoch: number): void {
    for (; ; this.#sent++) {
      const frame = this.#round[this.#sent % this.#round.length];
      const shiftMs = CLIP_MS * Math.floor(this.#sent / this.#round.length);
      if (!frame || shiftMs + decodeTimeMs(frame) > nowMs) return;
      const { clockRate, type } = frame.format;
      const shift = (shiftMs * clockRate) / 1000;
      const pts = frame.pts + shift;
      const wallclock = epoch + (pts * 1000) / clockRate;
      for (const [output, track] of this.#outputs) {
        if (track.type === type) output.send({ ...frame, pts, dts: frame.dts + shift, wallclock });
      }
    }
  }
}
