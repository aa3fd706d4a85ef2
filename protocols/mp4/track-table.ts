import type { Format, Mp4Format } from '../../core/format.js';
import type { Mp4Packing } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';
import { initSegment } from './init-segment.js';
import { TrackBuffer } from './track-buffer.js';

/** One track that goes into a muxer. */
export class Slot {
  /** Absent until it is in the init segment. */
  buffer: TrackBuffer | undefined;
  /** What the next init segment is to say, if that differs. */
  change: { readonly format: Format; readonly packing: Mp4Packing } | undefined;
  /** The format of its newest frame. */
  format: Format;
  /** Pictures are of no use before the first key frame. */
  hasKeyframe = false;
  hasEnded = false;
  /** True from when another input takes it over, until that one's first frame. */
  isTakenOver = false;

  constructor(format: Format) {
    this.format = format;
    this.describe(format);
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

/** The tracks of a fragmented MP4 stream, and the init segment that describes them. */
export class TrackTable {
  readonly slots: Slot[] = [];
  #buffers: TrackBuffer[] = [];
  #format: Mp4Format | undefined;

  /** Pictures first, as players expect. */
  get buffers(): readonly TrackBuffer[] {
    return this.#buffers;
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

  /** Makes the changes that wait take effect, in a new init segment. */
  applyChanges(): void {
    const rank = ({ format }: { format: Format }): number => (format.type === 'video' ? 0 : 1);
    for (const slot of this.slots.toSorted((a, b) => rank(a) - rank(b))) {
      if (!slot.change) continue;
      const { format, packing } = slot.change;
      if (slot.buffer) {
        slot.buffer.queue.clear();
        slot.buffer.reformat(format, packing);
      } else {
        slot.buffer = new TrackBuffer(this.#buffers.length + 1, format, packing);
        this.#buffers = [...this.#buffers, slot.buffer].sort((a, b) => rank(a) - rank(b));
      }
      slot.change = this.#format = undefined;
    }
  }
}
