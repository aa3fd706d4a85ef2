import { setTimeout as sleep } from 'node:timers/promises';
import { decodeTimeMs } from '../../core/chunks.js';
import { FrameSourceBin, type Frame, type Track } from '../../index.js';

/** A live source in real time. It begins with one type of track, and is told when to change. */
export class LateTrackSource extends FrameSourceBin {
  readonly #frames: readonly Frame[];
  readonly #types: Set<string>;
  #isDown = false;
  readonly #broken = new Set<string>();

  /** `frames` are those of all tracks, in time order. */
  constructor(frames: readonly Frame[], firstType: string) {
    super();
    this.#frames = frames;
    this.#types = new Set([firstType]);
  }

  /** Announces the other track, as an RTMP publisher does with a late sequence header. */
  addTrack(): void {
    this.#types.add('video').add('audio');
    this.open();
  }

  /** Loses all frames for a while, as a camera does that has to be dialled again. */
  async reconnect(outageMs: number): Promise<void> {
    this.#isDown = true;
    await sleep(outageMs);
    this.#isDown = false;
  }

  protected override open(): void {
    const tracks = [...this.#types].map((type, index): Track => {
      const { format } = this.#frames.find((frame) => frame.format.type === type)!;
      return this.tracks[index] ?? { index, type: format.type, codec: format.codec, format };
    });
    this.setTracks(tracks);
  }

  protected override play(): void {
    this.#sendAll().catch((error: Error) => this.stopping || this.stopWith(error));
  }

  async #sendAll(): Promise<void> {
    const zero = Date.now();
    for (const frame of this.#frames) {
      const { type } = frame.format;
      const wallclock = zero + decodeTimeMs(frame);
      if (wallclock > Date.now()) await sleep(wallclock - Date.now());
      if (this.stopping) return;
      const track = this.tracks.find((it) => it.type === type);
      if (this.#isDown) this.#broken.add(type);
      if (!track || this.#isDown || (this.#broken.has(type) && !frame.keyframe)) continue;
      await this.send(track, { ...frame, wallclock, discontinuity: this.#broken.delete(type) });
    }
  }
}
