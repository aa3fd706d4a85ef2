// Reads what `RecordingLayout` has written around the media, to find a time without reading it all.
import { boxesIn, FieldReader, findBox, readBoxHeader } from './box-reader.js';

/** The size of `mfro`, the last box of a finished recording. */
export const MFRO_BYTES = 16;
const TFRA_ENTRY_BYTES = 19;
/** Every `moof` of a recording begins so. */
const MOOF_START = Buffer.from('moof\0\0\0\x10mfhd', 'latin1');

/** All that stands before the first fragment's media. */
export interface RecordingHead {
  /** Where the first fragment starts. */
  readonly bytes: number;
  readonly moov: Buffer;
  readonly firstMoof: Buffer;
  /** Absent if the file is being written, or was never finished. */
  readonly durationMs: number | undefined;
}

/** Undefined unless `start` reaches to the end of the first `moof`. */
export function readRecordingHead(start: Buffer): RecordingHead | undefined {
  let moov: Buffer | undefined;
  for (let at = 0, header; (header = readBoxHeader(start, at)); at += header.size) {
    if (at + header.size > start.length) return undefined;
    const content = start.subarray(at + header.headerBytes, at + header.size);
    if (header.type === 'moov') moov = content;
    if (header.type !== 'moof' || !moov) continue;
    const mehd = findBox(moov, 'mvex', 'mehd');
    const durationMs = mehd && new FieldReader('mehd', mehd).time();
    return { bytes: at, moov, firstMoof: content, durationMs };
  }
  return undefined;
}

/** The size of the `mfra` that ends with these bytes, if they are an `mfro`. */
export function indexBytes(end: Buffer): number | undefined {
  const mfro = end.length === MFRO_BYTES ? findBox(end, 'mfro') : undefined;
  return mfro?.length === 8 ? mfro.readUInt32BE(4) : undefined;
}

/** Where a track's decoding can start, by an `mfra`. Undefined if that is not as we write it. */
export function readIndex(
  mfra: Buffer,
  trackId: number,
): { dts: number; offset: number }[] | undefined {
  for (const [type, tfra] of boxesIn(findBox(mfra, 'mfra') ?? Buffer.alloc(0))) {
    if (type !== 'tfra' || tfra.length < 16 || tfra.readUInt32BE(4) !== trackId) continue;
    const count = tfra.readUInt32BE(12);
    if (tfra[0] !== 1 || tfra.length !== 16 + count * TFRA_ENTRY_BYTES) return undefined;
    return Array.from({ length: count }, (_, index) => {
      const at = 16 + index * TFRA_ENTRY_BYTES;
      return {
        dts: Number(tfra.readBigUInt64BE(at)),
        offset: Number(tfra.readBigUInt64BE(at + 8)),
      };
    });
  }
  return undefined;
}

/** The content of the last `moof` that has all of its media, in the last bytes of a file. */
export function lastWholeMoof(end: Buffer): Buffer | undefined {
  for (let at = end.length; at > 4 && (at = end.lastIndexOf(MOOF_START, at - 1)) >= 4;) {
    const moofEnd = at - 4 + end.readUInt32BE(at - 4);
    const mdat = readBoxHeader(end, moofEnd);
    if (mdat?.type === 'mdat' && moofEnd + mdat.size <= end.length)
      return end.subarray(at + 4, moofEnd);
  }
  return undefined;
}

/** A copy of a whole `moof`, with ticks added to the time of each track, by its id. */
export function shiftTimes(moof: Buffer, shifts: ReadonlyMap<number, number>): Buffer {
  const copy = Buffer.from(moof);
  for (const [type, traf] of boxesIn(copy.subarray(8))) {
    const tfdt = type === 'traf' ? findBox(traf, 'tfdt') : undefined;
    if (tfdt?.length !== 12) continue;
    const shift = shifts.get(new FieldReader('tfhd', findBox(traf, 'tfhd')).u32()) ?? 0;
    const dts = Math.max(new FieldReader('tfdt', tfdt).time() + shift, 0);
    tfdt.writeBigUInt64BE(BigInt(dts), 4);
  }
  return copy;
}
