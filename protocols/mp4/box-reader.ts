import { MillraceError } from '../../core/errors.js';
import { viewOf } from '../../core/memory/views.js';
import { uint32 } from '../bytes.js';

/** The size and type of a box, with a 64-bit size. */
export const LONGEST_HEADER_BYTES = 16;
const CONTAINERS = ['moov', 'trak', 'edts', 'mdia', 'minf', 'dinf', 'stbl', 'mvex', 'moof', 'traf'];

/** The start of a box (ISO/IEC 14496-12, 4.2). */
export interface BoxHeader {
  readonly type: string;
  readonly headerBytes: number;
  /** With the header. Infinite for a box that runs to the end. */
  readonly size: number;
}

export function malformed(found: string): MillraceError {
  return new MillraceError('MP4_MALFORMED', `The MP4 file is damaged: ${found}.`);
}

/** Undefined if it is cut off, or states a size that cannot be. */
export function readBoxHeader(bytes: Buffer, at = 0): BoxHeader | undefined {
  if (at + 8 > bytes.length) return undefined;
  const stated = uint32(bytes, at);
  const headerBytes = stated === 1 ? LONGEST_HEADER_BYTES : 8;
  if (at + headerBytes > bytes.length) return undefined;
  const size = stated === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : stated || Infinity;
  // `toString` would call into C++, and every fragment has a dozen boxes.
  const code = uint32(bytes, at + 4);
  const type = String.fromCharCode(
    code >>> 24,
    (code >> 16) & 0xff,
    (code >> 8) & 0xff,
    code & 0xff,
  );
  return size < headerBytes ? undefined : { type, headerBytes, size };
}

/** The boxes at one level, up to the first invalid header. The contents are views. */
export function* boxesIn(bytes: Buffer): Generator<[type: string, content: Buffer]> {
  for (let at = 0, header; (header = readBoxHeader(bytes, at)); at += header.size) {
    yield [header.type, bytes.subarray(at + header.headerBytes, at + header.size)];
  }
}

/** The content of the first box at a path of types. */
export function findBox(bytes: Buffer | undefined, ...path: string[]): Buffer | undefined {
  if (!bytes || path.length === 0) return bytes;
  for (let at = 0, header; (header = readBoxHeader(bytes, at)); at += header.size) {
    if (header.type !== path[0]) continue;
    return findBox(viewOf(bytes, at + header.headerBytes, at + header.size), ...path.slice(1));
  }
  return undefined;
}

/** Throws if the boxes inside a top-level one nest deeper than the limit. */
export function checkNesting(content: Buffer, maxBoxDepth: number, depth = 2): void {
  for (const [type, inner] of boxesIn(content)) {
    if (depth > maxBoxDepth) {
      const message = `The MP4 file's boxes nest deeper than maxBoxDepth (${maxBoxDepth}).`;
      throw new MillraceError(
        'LIMIT_EXCEEDED',
        `${message} Raise that option if the file is sound.`,
      );
    }
    if (CONTAINERS.includes(type)) checkNesting(inner, maxBoxDepth, depth + 1);
  }
}

/** Reads the fields of a full box in turn. Past its end, it throws. */
export class FieldReader {
  readonly version: number;
  readonly flags: number;
  readonly #type: string;
  readonly #content: Buffer;
  #at = 0;

  constructor(type: string, content: Buffer | undefined) {
    if (!content) throw malformed(`a ${type} box is missing`);
    this.#type = type;
    this.#content = content;
    const word = this.u32();
    this.version = word >>> 24;
    this.flags = word & 0xffffff;
  }

  get rest(): Buffer {
    return this.#content.subarray(this.#at);
  }

  /** Returns where the skipped bytes start. */
  skip(bytes: number): number {
    if (this.#at + bytes > this.#content.length) throw malformed(`a ${this.#type} box is cut off`);
    return (this.#at += bytes) - bytes;
  }

  u32(): number {
    return this.#content.readUInt32BE(this.skip(4));
  }

  i32(): number {
    return this.#content.readInt32BE(this.skip(4));
  }

  i64(): number {
    return this.i32() * 2 ** 32 + this.u32();
  }

  /** A field that has 64 bits in version 1. */
  time(): number {
    return this.version === 1 ? this.i64() : this.u32();
  }
}
