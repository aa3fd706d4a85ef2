import type { Frame, Mp4Chunk } from '../core/chunks.js';
import { MillraceError } from '../core/errors.js';
import type { Format, MediaType } from '../core/format.js';
import { Merger, type Lane, type MergerOptions } from '../core/merger.js';
import { durationOption } from '../core/options.js';
import { Loan, OWNERSHIP, type Ownership } from '../core/memory/ownership.js';
import { allocate, release } from '../core/memory/pool.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { findCodec } from '../protocols/codecs/table.js';
import { Fragmenter, type CutRules } from '../protocols/mp4/fragmenter.js';
import type { Slot } from '../protocols/mp4/track-table.js';

/** A sample's duration must fit 32 bits at any clock rate. */
const LONGEST_FRAME_MS = 3_600_000;

/** Options of `Fmp4Muxer`. */
export interface Fmp4MuxerOptions extends MergerOptions {
  /** The longest fragment; one also ends at each key frame. 0 gives one a frame. Default: 500. */
  readonly fragmentDurationMs?: number | undefined;
  /**
   * The longest that one picture is shown. The rest of a longer gap is cut from all tracks, and
   * marked as a discontinuity. Default: an hour, and a minute for a gap after a loss.
   */
  readonly maxFrameDurationMs?: number | undefined;
  /** Cuts an outage of all tracks out, as suits a live view. Default: false, which keeps real time. */
  readonly closeGaps?: boolean | undefined;
  /**
   * While the video stalls, audio goes out in fragments of its own once this much has come.
   * That suits a recording, and not HLS. Default: audio waits for the next video frame.
   */
  readonly maxHoldMs?: number | undefined;
  /** @internal A longer outage of all tracks is cut out, as with `closeGaps`. Default: none is. */
  readonly maxOutageMs?: number | undefined;
  /** @internal For live viewers, who need a picture to begin with: drops the audio before the first. */
  readonly dropsLeadIn?: boolean | undefined;
}

/** True if the codec table knows how to store a format, or the frames of a track, in MP4. */
export function fitsMp4(media: { readonly codec: string; readonly format?: unknown }): boolean {
  // A camera's track of AV1 or VP9 has no format, since they are not read from RTP.
  const givesFrames = !('format' in media) || media.format !== undefined;
  return givesFrames && findCodec(media.codec)?.mp4 !== undefined;
}

/** The error for a set of tracks of which none can be used. */
export function noUsableTrack(
  codecs: Iterable<string>,
  purpose: string,
  advice = 'Set the camera to H.264 or H.265.',
): MillraceError {
  return new MillraceError(
    'NO_USABLE_TRACK',
    `No track can be used for ${purpose}. Found: ${[...codecs].join(', ') || 'none'}. ${advice}`,
  );
}

function cutRulesOf(options: Fmp4MuxerOptions, defaults: Fmp4MuxerOptions = {}): CutRules {
  const {
    fragmentDurationMs = defaults.fragmentDurationMs ?? 500,
    maxFrameDurationMs = defaults.maxFrameDurationMs ?? LONGEST_FRAME_MS,
    closeGaps = defaults.closeGaps ?? false,
    dropsLeadIn = defaults.dropsLeadIn ?? false,
    maxHoldMs,
  } = options;
  return {
    fragmentDurationMs: durationOption('fragmentDurationMs', fragmentDurationMs, 0),
    maxFrameDurationMs: Math.min(
      durationOption('maxFrameDurationMs', maxFrameDurationMs),
      LONGEST_FRAME_MS,
    ),
    maxHoldMs: maxHoldMs === undefined ? Infinity : durationOption('maxHoldMs', maxHoldMs),
    closeGaps,
    dropsLeadIn,
    maxOutageMs: options.maxOutageMs,
  };
}

/**
 * Muxes frames into fragmented MP4: Buffers that files and HTTP responses take as they are.
 * Its own side and each `input` carry one track of each type.
 */
export class Fmp4Muxer extends Merger<Mp4Chunk> {
  readonly #loan = new Loan(this);
  readonly #options: Fmp4MuxerOptions;
  readonly #fragmenter: Fragmenter;
  readonly #slots = new Map<Lane, Partial<Record<MediaType, Slot>>>();
  /** Inputs that may replace one that is about to end, and so get no track of their own yet. */
  readonly #successors = new Map<Lane, Format>();
  #hasTrack = false;
  #hasFrames = false;

  constructor(options: Fmp4MuxerOptions = {}) {
    warnOfUnknownOptions('Fmp4MuxerOptions', options);
    super(options);
    this.#options = options;
    this.#fragmenter = new Fragmenter(cutRulesOf(options), {
      allocate: (size) => (this.#loan.isGranted ? allocate(size) : Buffer.allocUnsafe(size)),
      copied: release,
      emit: (chunk) => this.push(chunk),
      warn: (code, message) => this.warn(code, message),
      drop: (frames) => this.count('dropped', frames),
    });
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return { lends: true, releases: true };
  }

  /** @internal Cuts as the sink behind it asks, where its own options say nothing. */
  adoptDefaults(defaults: Fmp4MuxerOptions): void {
    this.#fragmenter.rules = cutRulesOf(this.#options, defaults);
  }

  /** @internal */
  protected override carries(format: Format, lane: Lane): boolean {
    if (fitsMp4(format)) return true;
    this.leaveOut(format, 'MP4');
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
    if (!this.#hasTrack && this.leftOut.size > 0) throw noUsableTrack(this.leftOut, 'MP4');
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
