import type { Frame, Mp4Chunk } from '../core/chunks.js';
import { MillraceError } from '../core/errors.js';
import type { Format, MediaType } from '../core/format.js';
import { Merger, type Lane, type MergerOptions } from '../core/merger.js';
import { durationOption } from '../core/options.js';
import { allocate } from '../core/memory/recycling.js';
import { findCodec } from '../protocols/codecs/table.js';
import { Fragmenter } from '../protocols/mp4/fragmenter.js';
import type { Slot } from '../protocols/mp4/track-table.js';

/** Options of `Fmp4Muxer`. */
export interface Fmp4MuxerOptions extends MergerOptions {
  /** The longest fragment; one also ends at each key frame. 0 gives one a frame. Default: 500. */
  readonly fragmentDurationMs?: number | undefined;
  /**
   * The longest that one picture is shown. The rest of a longer gap is cut from all tracks, and
   * marked as a discontinuity. Default: 60,000.
   */
  readonly maxFrameDurationMs?: number | undefined;
  /** Cuts all of a gap after a loss out, as suits a live view. Default: false, which keeps real time. */
  readonly closeGaps?: boolean | undefined;
  /**
   * While a picture stands still, sound goes out in fragments of its own once this much has come.
   * That suits a recording, and not HLS. Default: it waits for the next picture.
   */
  readonly maxHoldMs?: number | undefined;
  /** @internal Only between our own elements. See core/recycling.ts. */
  readonly releasesFrames?: boolean | undefined;
  /** @internal */
  readonly lendsFragments?: boolean | undefined;
}

/** True if the codec table knows how to store a codec in MP4. */
export function fitsMp4({ codec }: { readonly codec: string }): boolean {
  return findCodec(codec)?.mp4 !== undefined;
}

/** The error for a set of tracks of which none can be used. */
export function noUsableTrack(codecs: Iterable<string>, purpose: string): MillraceError {
  return new MillraceError(
    'NO_USABLE_TRACK',
    `No track can be used for ${purpose}. Found: ${[...codecs].join(', ') || 'none'}. ` +
      'Set the camera to H.264 or H.265.',
  );
}

/**
 * Muxes frames into fragmented MP4: Buffers that files and HTTP responses take as they are.
 * Its own side and each `input` carry one track of each type.
 */
export class Fmp4Muxer extends Merger<Mp4Chunk> {
  readonly #fragmenter: Fragmenter;
  readonly #slots = new Map<Lane, Partial<Record<MediaType, Slot>>>();
  readonly #leftOut = new Set<string>();
  /** Inputs that may replace one that is about to end, and so get no track of their own yet. */
  readonly #successors = new Map<Lane, Format>();
  #hasTrack = false;
  #hasFrames = false;

  constructor(options: Fmp4MuxerOptions = {}) {
    super(options);
    const { fragmentDurationMs = 500, maxFrameDurationMs = 60_000, maxHoldMs } = options;
    this.#fragmenter = new Fragmenter({
      fragmentDurationMs: durationOption('fragmentDurationMs', fragmentDurationMs, 0),
      maxFrameDurationMs: Math.min(durationOption('maxFrameDurationMs', maxFrameDurationMs), 36e5),
      maxHoldMs: maxHoldMs === undefined ? Infinity : durationOption('maxHoldMs', maxHoldMs),
      closeGaps: options.closeGaps ?? false,
      releasesFrames: options.releasesFrames ?? false,
      allocate: (size) =>
        options.lendsFragments && this.listenerCount('data') === 1
          ? allocate(size)
          : Buffer.allocUnsafe(size),
      emit: (chunk) => this.push(chunk),
      warn: (code, message) => this.warn(code, message),
      drop: (frames) => this.count('dropped', frames),
    });
  }

  /** @internal */
  protected override carries(format: Format, lane: Lane): boolean {
    if (fitsMp4(format)) return true;
    if (!this.#leftOut.has(format.codec)) {
      this.#leftOut.add(format.codec);
      this.warn('TRACK_LEFT_OUT', `MP4 cannot carry ${format.codec}, so that track is left out.`);
    }
    if (this.#isSilent(lane)) this.laneEnded(lane);
    return false;
  }

  /** @internal */
  protected override laneOpened(lane: Lane, format: Format | undefined): void {
    if (this.#slots.has(lane)) return;
    if (format && this.#hasFrames && [...this.#slots.values()].some((it) => it[format.type])) {
      this.#successors.set(lane, format);
      return;
    }
    this.#successors.delete(lane);
    this.#slots.set(lane, {});
    if (format) this.#open(lane, format);
    this.#updateAwaited();
  }

  /** @internal */
  protected override laneEnded(lane: Lane): void {
    for (const slot of Object.values(this.#slots.get(lane) ?? {})) slot.hasEnded = true;
    this.#slots.delete(lane);
    this.#successors.delete(lane);
    for (const [successor, format] of this.#successors) this.laneOpened(successor, format);
    this.#updateAwaited();
  }

  /** @internal */
  protected override process(frame: Frame, lane: Lane): void {
    const { format } = frame;
    this.#hasFrames = true;
    this.#fragmenter.add(this.#slots.get(lane)?.[format.type] ?? this.#open(lane, format), frame);
  }

  /** @internal */
  protected override finish(): void {
    if (!this.#hasTrack && this.#leftOut.size > 0) throw noUsableTrack(this.#leftOut, 'MP4');
    this.#fragmenter.finish();
  }

  #open(lane: Lane, format: Format): Slot {
    const slot = this.#fragmenter.open(format);
    this.#slots.set(lane, { ...this.#slots.get(lane), [format.type]: slot });
    this.#successors.delete(lane);
    this.#hasTrack = true;
    this.#updateAwaited();
    return slot;
  }

  #isSilent(lane: Lane): boolean {
    const slots = this.#slots.get(lane);
    return slots !== undefined && Object.keys(slots).length === 0;
  }

  #updateAwaited(): void {
    this.#fragmenter.awaitsInput = [...this.#slots.keys()].some((lane) => this.#isSilent(lane));
  }
}
