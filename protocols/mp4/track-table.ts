import { decodeTimeMs, type Frame } from '../../core/chunks.js';
import type { Format, Mp4Format } from '../../core/format.js';
import type { Mp4Packing } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';
import { initSegment } from './init-segment.js';
import { TrackBuffer } from './track-buffer.js';

/** The first frame of a new input may follow the last of the old one by this much, and run on. */
const MAX_STEP_MS = 1000;

/** One track that goes into a muxer. */
export class Slot {
  /** Absent until it is in the init segment. */
  buffer: TrackBuffer | undefined;
  /** What the next init segment is to say, if that differs. */
  change: { readonly format: Format; readonly packing: Mp4Packing } | undefined;
  /** The format of its newest frame. */
  format: Format;
  /** Frames cannot be decoded before the first key frame. */
  hasKeyframe = false;
  hasEnded = false;
  /** True from when another input takes it over, until that one's first frame. */
  isTakenOver = false;

  constructor(format: Format) {
    this.format = format;
    this.describe(format);
  }

  /** True if a new input's first frame is the next of the same video, as when a source adds a track. */
  isContinuedBy(frame: Frame): boolean {
    const held = this.buffer?.held;
    if (!held || this.change || frame.keyframe || frame.discontinuity) return false;
    const stepMs = decodeTimeMs(frame) - decodeTimeMs(held);
    return stepMs > 0 && stepMs <= MAX_STEP_MS;
  }

  goOn(): void {
    this.hasKeyframe = true;
    this.isTakenOver = false;
  }

  describe(format: Format): void {
    this.format = format;
    const packing = findCodec(format.codec)?.mp4?.(format);
    if (!packing) return;
    const { buffer } = this;
    const isSame =
      buffer?.format.clockRate === format.clockRate &&
      buffer.packing.sampleEntry.equals(packing.sampleEntry);
    if (isSame) buffer.reformat(format, packing);
    this.change = isSame ? undefined : { format, packing };
  }
}

function isVideo({ format }: { readonly format: Format }): boolean {
  return format.type === 'video';
}

function videoFirst(a: { readonly format: Format }, b: { readonly format: Format }): number {
  return Number(isVideo(b)) - Number(isVideo(a));
}

/** The tracks of a fragmented MP4 stream, and the init segment that describes them. */
export class TrackTable {
  readonly slots: Slot[] = [];
  #buffers: TrackBuffer[] = [];
  #format: Mp4Format | undefined;

  /** Video comes first, as players expect. */
  get buffers(): readonly TrackBuffer[] {
    return this.#buffers;
  }

  get hasVideo(): boolean {
    return this.#buffers.some(isVideo);
  }

  get format(): Mp4Format {
    return (this.#format ??= {
      init: initSegment(
        this.#buffers.map(({ id, format, packing }) => ({ id, format, ...packing })),
      ),
      tracks: this.#buffers.map(({ format, packing }) => ({
        format,
        codecString: packing.codecString,
      })),
    });
  }

  /** Adds a track. One that has ended gives up its place to a new one of its type. */
  open(format: Format): Slot {
    const vacant = this.slots.find((slot) => slot.hasEnded && slot.format.type === format.type);
    if (vacant) {
      vacant.hasEnded = vacant.hasKeyframe = false;
      vacant.isTakenOver = true;
      vacant.describe(format);
      return vacant;
    }
    const slot = new Slot(format);
    this.slots.push(slot);
    return slot;
  }

  hasChanges(withoutVideo: boolean): boolean {
    return this.slots.some((slot) => slot.change && !(withoutVideo && isVideo(slot)));
  }

  /**
   * Makes the changes that wait take effect, in a new init segment. `withoutVideo` takes the video
   * tracks out until their next key frame. Returns how many queued frames were of an old format.
   */
  applyChanges(withoutVideo: boolean): number {
    let dropped = 0;
    for (const slot of this.slots.toSorted(videoFirst)) {
      if (withoutVideo && isVideo(slot)) this.#remove(slot);
      if (!slot.change || (withoutVideo && isVideo(slot))) continue;
      const { format, packing } = slot.change;
      if (slot.buffer) {
        dropped += slot.buffer.discardBefore(Infinity);
        slot.buffer.reformat(format, packing);
      } else {
        const ids = this.#buffers.map(({ id }) => id);
        let id = 1;
        while (ids.includes(id)) id++;
        slot.buffer = new TrackBuffer(id, format, packing);
        this.#buffers = [...this.#buffers, slot.buffer].sort(videoFirst);
      }
      slot.change = this.#format = undefined;
    }
    return dropped;
  }

  #remove(slot: Slot): void {
    if (!slot.buffer) return;
    this.#buffers = this.#buffers.filter((buffer) => buffer !== slot.buffer);
    this.#format = slot.buffer = undefined;
    slot.hasKeyframe = false;
    slot.describe(slot.format);
  }
}
