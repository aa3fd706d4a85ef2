import type { Format } from '../../core/format.js';
import type { Mp4Packing } from '../codecs/codec.js';
import { findCodec } from '../codecs/table.js';
import { box, fullBox, u32 } from './box.js';
import type { TrimmedFrame } from './end-trim.js';

const MAX_TICKS = 2 ** 31 - 1;
const USUAL_FRAME_RATE = 25;

/** A sample's bytes, or a stand-in for those of one that is stored already. */
export interface Sized {
  readonly length: number;
}

/** A frame whose bytes need not be at hand. It must then state its duration. */
export type SizedFrame<Data extends Sized> = Omit<TrimmedFrame, 'data'> & { readonly data: Data };

/** A table as a full box. Every value takes 32 bits, and `width` of them make an entry. */
function table(
  type: string,
  values: readonly number[],
  width: number,
  version = 0,
  ...head: number[]
): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value >>> 0, 4 * index));
  return fullBox(type, version, 0, u32(...head, values.length / width), bytes);
}

/** Adds a value to pairs of a count and a value. */
function extendRuns(runs: number[], value: number): void {
  if (runs.at(-1) === value) runs[runs.length - 2] = (runs.at(-2) ?? 0) + 1;
  else runs.push(1, value);
}

/** Where the samples of one track of an ordinary MP4 file are, and when (ISO/IEC 14496-12, 8.6). */
export class SampleTable<Data extends Sized = Sized> {
  /** The format of the first frame. All times are in its ticks. */
  readonly format: Format;
  firstDts = 0;
  firstPts = Infinity;
  /** Samples that have no place in the file yet. */
  #unplaced: (Data | Buffer)[] = [];
  readonly #entries: Buffer[] = [];
  readonly #sizes: number[] = [];
  readonly #durations: number[] = [];
  readonly #delays: number[] = [];
  readonly #keyframes: number[] = [];
  readonly #chunkRuns: number[] = [];
  readonly #offsets: number[] = [];
  #described: { format: Format; packing: Mp4Packing | undefined } | undefined;
  #lastStored: Format | undefined;
  #lastDts = 0;
  /** The `pts` of the last frame to be shown. */
  #lastPts = -Infinity;
  #lastShownFor: number | undefined;
  #lastDuration = 0;

  constructor(format: Format) {
    this.format = format;
  }

  get isEmpty(): boolean {
    return this.#sizes.length === 0;
  }

  /** Has the size of the last sample entry, from which ffmpeg works out the pixel aspect ratio. */
  get headerFormat(): Format {
    const first = this.format;
    const last = this.#lastStored;
    if (first.type !== 'video' || last?.type !== 'video' || first.pixelAspect) return first;
    return last.width && last.height ? { ...first, width: last.width, height: last.height } : first;
  }

  get endPts(): number {
    return this.#lastPts + (this.#lastShownFor ?? this.#lastDuration);
  }

  /** True if a frame of this format needs a chunk of its own, so that `place` must come first. */
  changesWith(format: Format): boolean {
    return format !== this.#described?.format;
  }

  /** False for a frame that cannot be stored: its format is incomplete, or no key frame has come. */
  add(frame: SizedFrame<Data>): boolean {
    const packing = this.isEmpty && !frame.keyframe ? undefined : this.#packingOf(frame.format);
    if (!packing) return false;
    const scale = this.format.clockRate / frame.format.clockRate;
    const pts = Math.round(frame.pts * scale);
    const dts = Math.round(frame.dts * scale);
    const step = Math.min(Math.max(dts - this.#lastDts, 1), MAX_TICKS);
    const guess = this.isEmpty ? this.format.clockRate / USUAL_FRAME_RATE : step;
    if (this.isEmpty) this.firstDts = dts;
    else extendRuns(this.#durations, step);
    this.#lastDts = this.isEmpty ? dts : this.#lastDts + step;
    const bytes = Buffer.isBuffer(frame.data) ? frame.data : undefined;
    const stated = frame.duration ?? (bytes && packing.duration?.(bytes));
    this.#lastDuration = Math.min(Math.round(stated ? stated * scale : guess) || 1, MAX_TICKS);
    this.firstPts = Math.min(this.firstPts, pts);
    if (pts >= this.#lastPts && !frame.isHidden) {
      this.#lastPts = pts;
      this.#lastShownFor = stated ? this.#lastDuration : undefined;
    }
    extendRuns(this.#delays, Math.max(-MAX_TICKS, Math.min(pts - this.#lastDts, MAX_TICKS)));
    const data = (bytes && packing.toSample?.(bytes, this.#lastDts - this.firstDts)) ?? frame.data;
    this.#unplaced.push(data);
    this.#sizes.push(data.length);
    if (frame.keyframe) this.#keyframes.push(this.#sizes.length);
    return true;
  }

  /** Makes the samples since the last call a chunk at this offset in the media, and returns them. */
  place(offset: number): (Data | Buffer)[] {
    const samples = this.#unplaced;
    if (samples.length === 0) return samples;
    this.#unplaced = [];
    this.#offsets.push(offset);
    const runs = this.#chunkRuns;
    const entry = this.#entries.length;
    if (runs.at(-2) !== samples.length || runs.at(-1) !== entry)
      runs.push(this.#offsets.length, samples.length, entry);
    return samples;
  }

  /** The `stbl`, for media that starts at `base` in the file, and how long its samples last. */
  build(base: number): { sampleTable: Buffer; duration: number } {
    const durations = [...this.#durations];
    extendRuns(durations, this.#lastDuration);
    const offsets = this.#offsets.map((offset) => base + offset);
    const isWide = (offsets.at(-1) ?? 0) >= 2 ** 32;
    const delays = this.#delays;
    const sampleTable = box(
      'stbl',
      fullBox('stsd', 0, 0, u32(this.#entries.length), Buffer.concat(this.#entries)),
      table('stts', durations, 2),
      ...(delays.length > 2 || delays[1]
        ? [table('ctts', delays, 2, Number(delays.some((it) => it < 0)))]
        : []),
      ...(this.#keyframes.length < this.#sizes.length ? [table('stss', this.#keyframes, 1)] : []),
      table('stsc', this.#chunkRuns, 3),
      table('stsz', this.#sizes, 1, 0, 0),
      isWide
        ? table(
            'co64',
            offsets.flatMap((it) => [Math.floor(it / 2 ** 32), it]),
            2,
          )
        : table('stco', offsets, 1),
    );
    return { sampleTable, duration: this.#lastDts - this.firstDts + this.#lastDuration };
  }

  #packingOf(format: Format): Mp4Packing | undefined {
    if (format !== this.#described?.format) {
      const packing = findCodec(format.codec)?.mp4?.(format);
      if (packing && !this.#entries.at(-1)?.equals(packing.sampleEntry))
        this.#entries.push(packing.sampleEntry);
      if (packing) this.#lastStored = format;
      this.#described = { format, packing };
    }
    return this.#described.packing;
  }
}
