// The box structure of ISO/IEC 14496-12, 4.2.
import { breach } from './verdict.js';

export interface Box {
  readonly type: string;
  /** Where its header and its content start in the bytes that were read. */
  readonly start: number;
  readonly contentStart: number;
  readonly content: Buffer;
}

export function readBoxes(bytes: Buffer): Box[] {
  const found: Box[] = [];
  for (let start = 0; start < bytes.length;) {
    const left = bytes.length - start;
    const stated = left >= 8 ? bytes.readUInt32BE(start) : Infinity;
    const isLarge = stated === 1 && left >= 16;
    const size = isLarge ? Number(bytes.readBigUInt64BE(start + 8)) : stated || left;
    const contentStart = start + (isLarge ? 16 : 8);
    const type = bytes.toString('latin1', start + 4, start + 8);
    if (size > left || start + size < contentStart) {
      breach('boxes-add-up', `Box "${type}" at ${start} claims ${size} of ${left} bytes.`);
      break;
    }
    found.push({ type, start, contentStart, content: bytes.subarray(contentStart, start + size) });
    start += size;
  }
  return found;
}

/** The contents of the boxes of one type, at one level. */
export function boxes(bytes: Buffer, type: string): Buffer[] {
  return readBoxes(bytes)
    .filter((box) => box.type === type)
    .map(({ content }) => content);
}

/** The content of the first box on a path such as `mdia/minf/stbl`. */
export function boxAt(bytes: Buffer, path: string): Buffer | undefined {
  return path.split('/').reduce<Buffer | undefined>((at, type) => at && boxes(at, type)[0], bytes);
}

/** A field that has 64 bits in version 1 of its box, and 32 in version 0. */
export function timeAt(content: Buffer, at: number): number {
  return content[0] === 1 ? Number(content.readBigInt64BE(at)) : content.readUInt32BE(at);
}
