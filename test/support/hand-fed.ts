import { FrameSourceBin, type Frame } from '../../index.js';

/** A source that gives what a test feeds it. It has a track for the format of each sample frame. */
export class HandFed extends FrameSourceBin {
  readonly started: Promise<void>;
  #onStart!: () => void;

  constructor(readonly samples: readonly Frame[]) {
    super();
    this.started = new Promise((resolve) => (this.#onStart = resolve));
  }

  protected override open() {
    this.setTracks(this.samples.map(({ format }, index) => ({ ...format, index, format })));
  }

  protected override play() {
    this.#onStart();
  }

  /** Resolves once the frames have had a turn to flow on. */
  async feed(...frames: readonly Frame[]) {
    await this.started;
    for (const frame of frames) {
      await this.send(
        this.tracks.find(({ type }) => type === frame.format.type)!,
        frame,
      );
    }
    await new Promise(setImmediate);
  }
}

export function inTimeOrder(...tracks: Iterable<Frame>[]): Frame[] {
  const seconds = ({ dts, format }: Frame) => dts / format.clockRate;
  return tracks.flatMap((frames) => [...frames]).sort((a, b) => seconds(a) - seconds(b));
}
