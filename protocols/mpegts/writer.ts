import type { Frame } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';
import type { AudioFormat, Format, VideoFormat } from '../../core/format.js';
import { adtsHeader } from '../codecs/aac/adts.js';
import { parseAacConfig } from '../codecs/aac/config.js';
import { joinUnits, splitUnits, withParameterSets } from '../codecs/nal/framing.js';
import { CLOCK_RATE, HEADER_BYTES, PACKET_BYTES, PAT_PID } from './packet.js';
import { SYNC_BYTE, TIMESTAMP_RANGE } from './packet.js';
import { writePat, writePmt, type TsStream } from './tables.js';

const PMT_PID = 0x1000;
const FIRST_PID = 0x100;
const PAYLOAD_BYTES = PACKET_BYTES - HEADER_BYTES;
/** Keeps a decoder's lead-in, which lies before time 0, from wrapping. */
const START_TICKS = 10 * CLOCK_RATE;
/** How long a frame may wait in a decoder's buffer: the clock runs this far behind. */
const BUFFER_TICKS = 0.5 * CLOCK_RATE;
/** A reader that joins learns the streams within this long. */
const TABLES_EVERY_TICKS = 0.4 * CLOCK_RATE;
const FLAGS = { randomAccess: 0x40, clock: 0x10 };
const STREAM_IDS: Readonly<Record<string, number>> = {
  h264: 0xe0,
  h265: 0xe0,
  aac: 0xc0,
  opus: 0xbd,
};
/** Each picture in MPEG-TS begins with an access unit delimiter. */
const DELIMITERS = { h264: Buffer.of(0x09, 0xf0), h265: Buffer.of(0x46, 0x01, 0x50) };

/** True if MPEG-TS can carry frames of a format. */
export function fitsTs(format: Format): boolean {
  if (format.type !== 'audio') return format.codec in DELIMITERS;
  if (format.codec === 'opus') return format.channels <= 2;
  const config = format.codec === 'aac' && format.config && parseAacConfig(format.config);
  return !!config && adtsHeader(config, 0) !== undefined;
}

function videoPayload(frame: Frame): Buffer {
  const { codec, framing } = frame.format as VideoFormat;
  const delimiter = codec === 'h264' ? DELIMITERS.h264 : DELIMITERS.h265;
  const units = splitUnits(withParameterSets(frame).data, framing);
  if (!units)
    throw new MillraceError('FRAME_MALFORMED', `The lengths in a frame of ${codec} do not add up.`);
  return joinUnits([delimiter, ...units.filter((unit) => unit[0] !== delimiter[0])], 'annex-b');
}

function audioPrefix({ format, data }: Frame): Buffer {
  const { codec, config: bytes } = format as AudioFormat;
  const config = codec === 'aac' && bytes && parseAacConfig(bytes);
  if (config) return adtsHeader(config, data.length) ?? Buffer.alloc(0);
  return Buffer.of(
    0x7f,
    0xe0,
    ...Buffer.alloc(Math.floor(data.length / 255), 255),
    data.length % 255,
  );
}

function wrapped(ticks: number): number {
  return ((ticks % TIMESTAMP_RANGE) + TIMESTAMP_RANGE) % TIMESTAMP_RANGE;
}

function timestampBytes(kind: number, ticks: number): number[] {
  const value = wrapped(ticks);
  const low = value % 2 ** 30;
  const high = Math.floor(value / 2 ** 30);
  return [(kind << 4) | (high << 1) | 1, low >> 22, (low >> 14) | 1, low >> 7, (low << 1) | 1];
}

function clockBytes(ticks: number): number[] {
  const value = wrapped(ticks);
  const half = Math.floor(value / 2);
  return [half >>> 24, half >>> 16, half >>> 8, half, ((value % 2) << 7) | 0x7e, 0];
}

function pesPacket(frame: Frame, pts: number, dts: number): Buffer {
  const isVideo = frame.format.type === 'video';
  const payload = isVideo ? [videoPayload(frame)] : [audioPrefix(frame), frame.data];
  const times =
    pts === dts ? timestampBytes(2, pts) : [...timestampBytes(3, pts), ...timestampBytes(1, dts)];
  const size = 3 + times.length + payload.reduce((sum, { length }) => sum + length, 0);
  const length = size > 0xffff ? 0 : size;
  const head = [
    0,
    0,
    1,
    STREAM_IDS[frame.format.codec] ?? 0,
    length >> 8,
    length,
    0x84,
    pts === dts ? 0x80 : 0xc0,
  ];
  return Buffer.concat([Buffer.from([...head, times.length, ...times]), ...payload]);
}

/** Writes frames as one program of MPEG-TS. */
export class TsWriter {
  readonly #counters = new Map<number, number>();
  readonly #pids = new Map<object, number>();
  #tables: { readonly streams: readonly TsStream[]; readonly pmt: Buffer } | undefined;
  #known: readonly object[] | undefined;
  #version = 0;
  #tablesAtTicks = -Infinity;

  /** Returns whole packets. `tracks` are all that there are, and a new array means a change. */
  write(frame: Frame, track: object, tracks: readonly { readonly format: Format }[]): Buffer {
    if (tracks !== this.#known) this.#describe(tracks);
    const ticks = (time: number): number =>
      START_TICKS + Math.round((time * CLOCK_RATE) / frame.format.clockRate);
    const dts = ticks(frame.dts);
    const pid = this.#pids.get(track) ?? FIRST_PID;
    const hasClock = pid === this.#tables?.streams[0]?.pid;
    const flags = (frame.keyframe ? FLAGS.randomAccess : 0) | (hasClock ? FLAGS.clock : 0);
    const adaptation = flags ? [flags, ...(hasClock ? clockBytes(dts - BUFFER_TICKS) : [])] : [];
    const isEntry = frame.keyframe && frame.format.type === 'video';
    const tables =
      isEntry || Math.abs(dts - this.#tablesAtTicks) >= TABLES_EVERY_TICKS
        ? this.#writeTables(dts)
        : [];
    const packets = this.#packets(pid, pesPacket(frame, ticks(frame.pts), dts), adaptation);
    return tables.length > 0 ? Buffer.concat([...tables, packets]) : packets;
  }

  #describe(tracks: readonly { readonly format: Format }[]): void {
    for (const track of this.#pids.keys())
      if (!tracks.some((it) => it === track)) this.#pids.delete(track);
    const streams = tracks
      .toSorted((a, b) => b.format.type.localeCompare(a.format.type))
      .map((track): TsStream => {
        let pid = this.#pids.get(track) ?? FIRST_PID;
        while (!this.#pids.has(track) && [...this.#pids.values()].includes(pid)) pid++;
        this.#pids.set(track, pid);
        const { type, codec, channels } = track.format as AudioFormat;
        return { pid, type, codec, channels };
      });
    this.#known = tracks;
    this.#tables = { streams, pmt: writePmt(streams, this.#version++) };
    this.#tablesAtTicks = -Infinity;
  }

  #writeTables(ticks: number): Buffer[] {
    this.#tablesAtTicks = ticks;
    const packetsOf = (pid: number, section: Buffer): Buffer => {
      const padded = Buffer.alloc(
        PAYLOAD_BYTES * Math.ceil((1 + section.length) / PAYLOAD_BYTES),
        0xff,
      );
      padded[0] = 0;
      padded.set(section, 1);
      return this.#packets(pid, padded, []);
    };
    return [
      packetsOf(PAT_PID, writePat(PMT_PID)),
      packetsOf(PMT_PID, this.#tables?.pmt ?? Buffer.alloc(0)),
    ];
  }

  /** The first packet has the `adaptation`, and the last is padded in front of its payload. */
  #packets(pid: number, payload: Buffer, adaptation: readonly number[]): Buffer {
    const firstBytes = PAYLOAD_BYTES - (adaptation.length > 0 ? 1 + adaptation.length : 0);
    const count = 1 + Math.ceil(Math.max(payload.length - firstBytes, 0) / PAYLOAD_BYTES);
    const packets = Buffer.allocUnsafe(count * PACKET_BYTES);
    let counter = this.#counters.get(pid) ?? 0;
    for (let at = 0, read = 0; at < packets.length; at += PACKET_BYTES) {
      const size = Math.min(at === 0 ? firstBytes : PAYLOAD_BYTES, payload.length - read);
      const start = at + PACKET_BYTES - size;
      packets[at] = SYNC_BYTE;
      packets.writeUInt16BE((at === 0 ? 0x4000 : 0) | pid, at + 1);
      packets[at + 3] = (size < PAYLOAD_BYTES ? 0x30 : 0x10) | (counter++ & 0x0f);
      if (size < PAYLOAD_BYTES) {
        packets.fill(0xff, at + HEADER_BYTES, start);
        packets[at + HEADER_BYTES] = PAYLOAD_BYTES - size - 1;
        if (size < PAYLOAD_BYTES - 1)
          packets.set(at === 0 && adaptation.length > 0 ? adaptation : [0], at + HEADER_BYTES + 1);
      }
      read += payload.copy(packets, start, read, read + size);
    }
    this.#counters.set(pid, counter & 0x0f);
    return packets;
  }
}
