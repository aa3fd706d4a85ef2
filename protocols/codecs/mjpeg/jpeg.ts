import { u16, u8 } from '../../mp4/box.js';
import { HUFFMAN_TABLES } from './tables.js';

export const Marker = {
  baseline: 0xc0,
  huffman: 0xc4,
  start: 0xd8,
  end: 0xd9,
  scan: 0xda,
  quantisers: 0xdb,
  restartInterval: 0xdd,
} as const;

/** The luma sampling factors of RTP's types 0 (4:2:2) and 1 (4:2:0). */
export const SAMPLINGS = [0x21, 0x22];

/** What RTP says of a picture, in place of its headers. */
export interface JpegShape {
  readonly width: number;
  readonly height: number;
  readonly type: number;
  readonly restartInterval: number;
  /** For luma, and perhaps for chroma. One of 128 bytes has 16-bit values. */
  readonly quantisers: readonly Buffer[];
}

/** A marker segment (T.81, B.1.1.4). */
export interface Segment {
  readonly marker: number;
  readonly content: Buffer;
  readonly end: number;
}

/** The segments up to the start of the scan, as far as they are whole. */
export function readSegments(data: Buffer): Segment[] {
  const segments: Segment[] = [];
  for (let at = 0; data[at] === 0xff && at + 4 <= data.length;) {
    const marker = data.readUInt8(at + 1);
    if (marker === 0xff || marker === Marker.start) {
      at += marker === 0xff ? 1 : 2;
      continue;
    }
    const end = at + 2 + Math.max(data.readUInt16BE(at + 2), 2);
    if (end > data.length) break;
    segments.push({ marker, content: data.subarray(at + 4, end), end });
    if (marker === Marker.scan) break;
    at = end;
  }
  return segments;
}

/** The size that a frame header among these bytes states. */
export function readSize(data: Buffer): { width: number; height: number } | undefined {
  const header = readSegments(data).find(({ marker }) => marker >= 0xc0 && marker <= 0xc2)?.content;
  if (!header || header.length < 5) return undefined;
  return { width: header.readUInt16BE(3), height: header.readUInt16BE(1) };
}

function segment(marker: number, ...contents: readonly Buffer[]): Buffer {
  const content = Buffer.concat(contents);
  return Buffer.concat([u8(0xff, marker), u16(content.length + 2), content]);
}

/** All that stands before the scan's data (RFC 2435, appendix B). */
export function writeHeaders(shape: JpegShape): Buffer {
  const { width, height, type, restartInterval, quantisers } = shape;
  const chroma = Math.min(1, quantisers.length - 1);
  return Buffer.concat([
    u8(0xff, Marker.start),
    ...quantisers.map((table, id) =>
      segment(Marker.quantisers, u8((table.length > 64 ? 0x10 : 0) | id), table),
    ),
    ...(restartInterval > 0 ? [segment(Marker.restartInterval, u16(restartInterval))] : []),
    segment(
      Marker.baseline,
      u8(8),
      u16(height, width),
      u8(3, 1, SAMPLINGS[type] ?? 0, 0, 2, 0x11, chroma, 3, 0x11, quantisers.length - 1),
    ),
    segment(Marker.huffman, ...HUFFMAN_TABLES),
    segment(Marker.scan, u8(3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0)),
  ]);
}
