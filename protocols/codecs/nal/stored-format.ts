import type { StoredFormat } from '../codec.js';
import { describeVideo } from './describe.js';
import { joinUnits, PREFIX_BYTES } from './framing.js';
import type { NalSyntax } from './syntax.js';

/** Reads up to `count` units, each behind its length. Returns where they end. */
export function readSizedUnits(
  bytes: Buffer,
  start: number,
  count: number,
  units: Buffer[],
  lengthBytes = 2,
): number {
  let at = start;
  for (let left = count; left > 0 && at + lengthBytes <= bytes.length; left--) {
    const end = at + lengthBytes + bytes.readUIntBE(at, lengthBytes);
    units.push(bytes.subarray(at + lengthBytes, end));
    at = end;
  }
  return at;
}

/** The format of samples whose configuration record lists these sets. */
export function storedVideo(
  syntax: NalSyntax,
  sets: readonly Buffer[],
  lengthBytes: number,
  clockRate: number,
): StoredFormat {
  const format = describeVideo(syntax, sets, clockRate);
  if (lengthBytes === PREFIX_BYTES) return { format };
  const toFrame = (sample: Buffer): Buffer => {
    const units: Buffer[] = [];
    readSizedUnits(sample, 0, 0xffff, units, lengthBytes);
    return joinUnits(units);
  };
  return { format, toFrame };
}
