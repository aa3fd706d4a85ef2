import type { Mp4Chunk } from '../../core/chunks.js';
import type { Mp4Format } from '../../core/format.js';
import { box, fullBox, u32, u64, u8 } from './box.js';
import { boxesIn, findBox } from './box-reader.js';

/** Stands in a `free` box after `ftyp`. Retention deletes no file without it. */
const MARK = Buffer.from('Millrace recording 1');
/** How much of a file's start `isRecording` needs. */
export const MARKED_BYTES = 64;

export function isRecording(start: Buffer): boolean {
  return (
    findBox(start, 'free')
      ?.subarray(0, MARK.length - 2)
      .equals(MARK.subarray(0, -2)) ?? false
  );
}

interface TrackState {
  readonly clockRate: number;
  /** What is taken off every time, so that the file starts at 0. */
  zero?: number;
  endMs: number;
  /** The entries of `tfra`: where decoding can start. */
  readonly entries: Buffer[];
}

/** Lays the fragments of one format out as a file that starts at time 0 and can be sought in. */
export class RecordingLayout {
  readonly format: Mp4Format;
  /** The size of the file with all fragments so far. */
  size: number;
  readonly #tracks = new Map<number, TrackState>();
  #zeroMs: number | undefined;
  #fragments = 0;

  constructor(format: Mp4Format) {
    this.format = format;
    const traks = [...boxesIn(findBox(format.init, 'moov') ?? format.init)].filter(
      ([type]) => type === 'trak',
    );
    format.tracks.forEach(({ format: { clockRate } }, index) => {
      this.#tracks.set(findBox(traks[index]?.[1], 'tkhd')?.readUInt32BE(12) ?? 0, {
        clockRate,
        endMs: 0,
        entries: [],
      });
    });
    this.size = this.head(false).length;
  }

  get durationMs(): number {
    return Math.max(...[...this.#tracks.values()].map(({ endMs }) => endMs));
  }

  /** What stands before the fragments. It has the same size once it states the duration. */
  head(isFinal: boolean): Buffer {
    const durationMs = isFinal ? Math.round(this.durationMs) : 0;
    const moov = Buffer.from(findBox(this.format.init, 'moov') ?? u8());
    if (durationMs < 2 ** 32) findBox(moov, 'mvhd')?.writeUInt32BE(durationMs, 16);
    const length = fullBox(isFinal ? 'mehd' : 'free', 1, 0, u64(durationMs));
    const inner = [...boxesIn(moov)].map(([type, content]) =>
      box(type, ...(type === 'mvex' ? [length] : []), content),
    );
    return Buffer.concat([
      box('ftyp', findBox(this.format.init, 'ftyp') ?? u8()),
      box('free', MARK),
      box('moov', ...inner),
    ]);
  }

  /** The fragment's `moof`, copied and retimed, and its `mdat`. */
  add(fragment: Mp4Chunk): [moof: Buffer, mdat: Buffer] {
    const moof = Buffer.from(fragment.subarray(0, fragment.readUInt32BE(0)));
    findBox(moof, 'moof', 'mfhd')?.writeUInt32BE(++this.#fragments % 2 ** 32, 4);
    const runs = this.#runsOf(moof);
    const zeroMs = (this.#zeroMs ??= Math.min(
      ...runs.map(({ track, dts }) => (1000 * dts) / track.clockRate),
    ));
    runs.forEach(({ track, tfdt, trun, dts }, index) => {
      track.zero ??= Math.min(Math.round((zeroMs * track.clockRate) / 1000), dts);
      const start = dts - track.zero;
      u64(start).copy(tfdt, 4);
      let end = start;
      for (let at = 12; at < trun.length; at += 16) end += trun.readUInt32BE(at);
      track.endMs = (1000 * end) / track.clockRate;
      if (fragment.keyframe)
        track.entries.push(Buffer.concat([u64(start), u64(this.size), u8(index + 1, 1, 1)]));
    });
    this.size += fragment.length;
    return [moof, fragment.subarray(moof.length)];
  }

  /** Gives a fragment that was read back from the file the times that it came with. */
  restoreTimes(fragment: Buffer): void {
    for (const { track, tfdt, dts } of this.#runsOf(fragment))
      u64(dts + (track.zero ?? 0)).copy(tfdt, 4);
  }

  /** The `mfra` that ends the file (ISO/IEC 14496-12, 8.8.9). */
  tail(): Buffer {
    const tables = [...this.#tracks].map(([id, { entries }]) =>
      fullBox('tfra', 1, 0, u32(id, 0, entries.length), Buffer.concat(entries)),
    );
    const size = tables.reduce((sum, { length }) => sum + length, 8 + 16);
    return box('mfra', ...tables, fullBox('mfro', 0, 0, u32(size)));
  }

  #runsOf(moof: Buffer): { track: TrackState; tfdt: Buffer; trun: Buffer; dts: number }[] {
    return [...boxesIn(moof.subarray(8, moof.readUInt32BE(0)))].flatMap(([type, traf]) => {
      const tfdt = findBox(traf, 'tfdt');
      const trun = findBox(traf, 'trun');
      const track =
        type === 'traf' && this.#tracks.get(findBox(traf, 'tfhd')?.readUInt32BE(4) ?? 0);
      return track && tfdt && trun
        ? [{ track, tfdt, trun, dts: Number(tfdt.readBigUInt64BE(4)) }]
        : [];
    });
  }
}
