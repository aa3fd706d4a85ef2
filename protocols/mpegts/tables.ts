// The tables that say which streams there are (ISO/IEC 13818-1, 2.4.4).
import type { MediaType } from '../../core/format.js';

const PAT_ID = 0;
const PMT_ID = 2;
const SECTION_HEADER_BYTES = 8;
const CRC_BYTES = 4;
const MAX_SECTION_BYTES = 1024;
const PRIVATE_DATA = 0x06;
const DESCRIPTORS = { registration: 0x05, extension: 0x7f, opus: 0x80 };

type Kind = readonly [type: MediaType, codec: string];

/** By stream type. Those that the codec table lacks are here so that messages can name them. */
const STREAM_TYPES = new Map<number, Kind>([
  [0x1b, ['video', 'h264']],
  [0x24, ['video', 'h265']],
  [0x0f, ['audio', 'aac']],
  [0x01, ['video', 'mpeg1video']],
  [0x02, ['video', 'mpeg2video']],
  [0x10, ['video', 'mpeg4']],
  [0x03, ['audio', 'mp2']],
  [0x04, ['audio', 'mp2']],
  [0x11, ['audio', 'aac-latm']],
  [0x81, ['audio', 'ac3']],
  [0x87, ['audio', 'eac3']],
  [0xdb, ['video', 'encrypted-h264']],
  [0xcf, ['audio', 'encrypted-aac']],
]);
/** Private data that a descriptor of DVB names. */
const BY_DESCRIPTOR = new Map<number, Kind>([
  [0x6a, ['audio', 'ac3']],
  [0x7a, ['audio', 'eac3']],
]);

/** One stream of video or audio in a program. */
export interface TsStream {
  readonly pid: number;
  readonly type: MediaType;
  readonly codec: string;
  /** For Opus. */
  readonly channels?: number | undefined;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  return crc;
});

/** It is 0 for a whole section with its own CRC. */
function crcOf(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) crc = (crc << 8) ^ (CRC_TABLE[(crc >>> 24) ^ byte] ?? 0);
  return crc;
}

/** Puts the sections of one PID together, and gives each that is sound and new. */
export class SectionReader {
  readonly #emit: (section: Buffer) => void;
  #pending: Buffer | undefined;
  #last: Buffer | undefined;

  constructor(emit: (section: Buffer) => void) {
    this.#emit = emit;
  }

  add(payload: Buffer, isStart: boolean): void {
    const startAt = isStart ? 1 + (payload[0] ?? 0) : payload.length;
    if (this.#pending)
      this.#read(Buffer.concat([this.#pending, payload.subarray(Number(isStart), startAt)]));
    if (isStart) this.#read(payload.subarray(startAt));
  }

  #read(bytes: Buffer): void {
    this.#pending = undefined;
    for (let rest = bytes; rest.length > 0 && rest[0] !== 0xff;) {
      const length = rest.length < 3 ? MAX_SECTION_BYTES : 3 + (rest.readUInt16BE(1) & 0xfff);
      if (length > rest.length) {
        if (length <= MAX_SECTION_BYTES) this.#pending = Buffer.from(rest);
        return;
      }
      const section = rest.subarray(0, length);
      rest = rest.subarray(length);
      const isCurrent = length >= SECTION_HEADER_BYTES + CRC_BYTES && ((section[5] ?? 0) & 1) === 1;
      if (!isCurrent || this.#last?.equals(section) || crcOf(section) !== 0) continue;
      this.#emit((this.#last = Buffer.from(section)));
    }
  }
}

function bodyOf(section: Buffer, tableId: number): Buffer | undefined {
  return section[0] === tableId ? section.subarray(SECTION_HEADER_BYTES, -CRC_BYTES) : undefined;
}

/** The programs of a PAT, each with the PID of its PMT. */
export function readPat(section: Buffer): { program: number; pid: number }[] {
  const body = bodyOf(section, PAT_ID) ?? Buffer.alloc(0);
  return Array.from({ length: body.length >> 2 }, (_, index) => ({
    program: body.readUInt16BE(4 * index),
    pid: body.readUInt16BE(4 * index + 2) & 0x1fff,
  })).filter(({ program }) => program !== 0);
}

function readStream(streamType: number, pid: number, descriptors: Buffer): TsStream | undefined {
  let kind = STREAM_TYPES.get(streamType);
  let channels: number | undefined;
  for (
    let at = 0;
    streamType === PRIVATE_DATA && at < descriptors.length;
    at += 2 + (descriptors[at + 1] ?? 0)
  ) {
    const [tag = 0, , extension, code] = descriptors.subarray(at);
    const name = descriptors.toString('latin1', at + 2, at + 6);
    kind =
      tag === DESCRIPTORS.registration && name === 'Opus'
        ? ['audio', 'opus']
        : (BY_DESCRIPTOR.get(tag) ?? kind);
    if (tag === DESCRIPTORS.extension && extension === DESCRIPTORS.opus) channels = code;
  }
  if (!kind) return undefined;
  // More channels are several streams of Opus in one packet.
  const isSurround = kind[1] === 'opus' && channels !== undefined && (channels < 1 || channels > 2);
  return { pid, type: kind[0], codec: isSurround ? 'opus-surround' : kind[1], channels };
}

/** Undefined for a section that is not that program's PMT. Subtitles and data are left out. */
export function readPmt(section: Buffer, program: number): TsStream[] | undefined {
  const body = bodyOf(section, PMT_ID);
  if (!body || body.length < 4 || section.readUInt16BE(3) !== program) return undefined;
  const streams: TsStream[] = [];
  for (let at = 4 + (body.readUInt16BE(2) & 0xfff), end; at + 5 <= body.length; at = end) {
    end = at + 5 + (body.readUInt16BE(at + 3) & 0xfff);
    const stream = readStream(
      body.readUInt8(at),
      body.readUInt16BE(at + 1) & 0x1fff,
      body.subarray(at + 5, end),
    );
    if (stream && !streams.some(({ pid }) => pid === stream.pid)) streams.push(stream);
  }
  return streams;
}

function section(tableId: number, version: number, body: number[]): Buffer {
  const length = SECTION_HEADER_BYTES - 3 + body.length + CRC_BYTES;
  const head = [
    tableId,
    0xb0 | (length >> 8),
    length & 0xff,
    0,
    1,
    0xc1 | ((version & 31) << 1),
    0,
    0,
  ];
  const bytes = Buffer.from([...head, ...body, 0, 0, 0, 0]);
  bytes.writeInt32BE(crcOf(bytes.subarray(0, -CRC_BYTES)), bytes.length - CRC_BYTES);
  return bytes;
}

function pidBytes(pid: number): number[] {
  return [0xe0 | (pid >> 8), pid & 0xff];
}

/** Of one program, whose number is 1. */
export function writePat(pmtPid: number): Buffer {
  return section(PAT_ID, 0, [0, 1, ...pidBytes(pmtPid)]);
}

/** The first stream carries the clock. */
export function writePmt(streams: readonly TsStream[], version: number): Buffer {
  const entries = streams.flatMap(({ pid, codec, channels = 2 }) => {
    const { registration, extension, opus } = DESCRIPTORS;
    const descriptors =
      codec === 'opus'
        ? [registration, 4, ...Buffer.from('Opus'), extension, 2, opus, channels]
        : [];
    const [streamType = PRIVATE_DATA] =
      [...STREAM_TYPES].find(([, kind]) => kind[1] === codec) ?? [];
    return [streamType, ...pidBytes(pid), 0xf0, descriptors.length, ...descriptors];
  });
  return section(PMT_ID, version, [...pidBytes(streams[0]?.pid ?? 0x1fff), 0xf0, 0, ...entries]);
}
