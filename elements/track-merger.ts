import type { Frame } from '../core/chunks.js';
import type { Format, MediaType } from '../core/format.js';
import { Merger, type Lane, type MergerOptions } from '../core/merger.js';

/** One track among a merger's inputs. `format` is its latest. */
export interface MergedTrack {
  format: Format;
}

/** A frame that says which track it belongs to. */
export interface TrackedFrame {
  readonly data: Buffer;
  readonly frame: Frame;
  readonly track: MergedTrack;
  /** All that are known and have not ended. A new array means a change. */
  readonly tracks: readonly MergedTrack[];
}

/** The base of an element that merges inputs in time order, and must tell their tracks apart. */
export abstract class TrackingMerger<Out> extends Merger<Out> {
  readonly #fits: (format: Format) => boolean;
  readonly #byLane = new Map<Lane, Map<MediaType, MergedTrack>>();
  #tracks: readonly MergedTrack[] = [];

  /** @internal */
  constructor(options: MergerOptions, fits: (format: Format) => boolean) {
    super(options);
    this.#fits = fits;
  }

  /** @internal */
  protected override carries(format: Format): boolean {
    if (this.#fits(format)) return true;
    this.leaveOut(format, 'The output');
    return false;
  }

  /** @internal */
  protected override laneOpened(lane: Lane, format: Format | undefined): void {
    if (!this.#byLane.has(lane)) this.#byLane.set(lane, new Map());
    if (format) this.#trackOf(lane, format);
  }

  /** @internal */
  protected override laneEnded(lane: Lane): void {
    const ended = [...(this.#byLane.get(lane)?.values() ?? [])];
    this.#byLane.delete(lane);
    this.#tracks = this.#tracks.filter((track) => !ended.includes(track));
  }

  /** @internal */
  protected override process(frame: Frame, lane: Lane): void {
    // Queued frames reveal their tracks, so that the sink learns of all tracks early.
    for (const [other, known] of this.#byLane) {
      const format =
        known.size === 0 && (other === lane ? frame : other.queue.at(0)?.frame)?.format;
      if (format) this.#trackOf(other, format);
    }
    const track = this.#trackOf(lane, frame.format);
    this.takeTracked({ data: frame.data, frame, track, tracks: this.#tracks });
  }

  /** @internal */
  protected abstract takeTracked(tracked: TrackedFrame): void;

  #trackOf(lane: Lane, format: Format): MergedTrack {
    const known = this.#byLane.get(lane) ?? new Map<MediaType, MergedTrack>();
    let track = known.get(format.type);
    if (track?.format.codec !== format.codec) {
      const replaced = track;
      this.#byLane.set(lane, known.set(format.type, (track = { format })));
      this.#tracks = [...this.#tracks.filter((it) => it !== replaced), track];
    }
    track.format = format;
    return track;
  }
}

/** Gives each frame with its track, to a sink. */
export class TrackMerger extends TrackingMerger<TrackedFrame> {
  /** @internal */
  protected override takeTracked(tracked: TrackedFrame): void {
    this.push(tracked);
  }
}
