import { MillraceError } from '../../core/errors.js';
import { viewOf } from '../../core/memory/views.js';
import { moveWithin } from '../bytes.js';
import { frameLimits, type FrameLimitOptions } from '../codecs/frame-limits.js';
import type { SampleListener } from '../sample.js';
import { findPackets, HEADER_BYTES, PACKET_BYTES, PAT_PID } from './packet.js';
import { SYNC_BYTE, SYNC_BYTES, TIMESTAMP_RANGE } from './packet.js';
import { PesReader } from './pes-reader.js';
import { readPat, readPmt, SectionReader, type TsStream } from './tables.js';

/** Input with no program in this many bytes is something else. */
const MAX_SEARCH_BYTES = 16 * 1024 * 1024;
const MAX_STREAMS = 16;
const WORK_BYTES = 64 * 1024;
/** In a packet's last header byte: it has a payload, and no adaptation field. */
const PAYLOAD_ONLY = 0x10;
/** The flags of an adaptation field: those of its optional fields, and the one that excuses a jump of the counter. */
const FLAGS = { fields: 0x1f, discontinuity: 0x80 };

/** Reads the first program of an MPEG-TS stream, split anywhere, into samples. */
export class TsDemuxer {
  readonly #listener: SampleListener;
  readonly #limits: FrameLimitOptions;
  /** Input is copied here, where payloads can be moved together: a call for each packet would cost more. */
  readonly #work = Buffer.allocUnsafeSlow(WORK_BYTES);
  readonly #words = new DataView(this.#work.buffer);
  readonly #pat = new SectionReader((section) => this.#takePat(section));
  #pmt:
    { readonly program: number; readonly pid: number; readonly reader: SectionReader } | undefined;
  #readers = new Map<number, PesReader>();
  /** Payloads of one reader that have been moved together, and not handed over yet. */
  readonly #run = { reader: undefined as PesReader | undefined, start: 0, end: 0 };
  #filled = 0;
  /** From one packet to the next. 0 while it looks for them. */
  #stride = 0;
  #searchedBytes = 0;
  #timestamp: number | undefined;

  constructor(listener: SampleListener, limits: FrameLimitOptions = {}) {
    this.#listener = listener;
    this.#limits = limits;
  }

  /** It keeps none of the bytes. Throws `INPUT_UNRECOGNIZED` if they are plainly something else. */
  add(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      const piece = bytes.subarray(at, at + WORK_BYTES - this.#filled);
      this.#work.set(piece, this.#filled);
      this.#filled += piece.length;
      at += piece.length;
      this.#readPackets();
      if (this.#readers.size === 0 && (this.#searchedBytes += piece.length) > MAX_SEARCH_BYTES)
        throw this.#unrecognized();
    }
  }

  /** The input has ended, or a segment of it has. What follows may count its packets anew. */
  flush(): void {
    const isCutOff =
      this.#stride > 0 && this.#filled > this.#stride - PACKET_BYTES && this.#filled < PACKET_BYTES;
    const cutPid = isCutOff && this.#filled >= 3 ? this.#work.readUInt16BE(1) : undefined;
    if (this.#filled >= PACKET_BYTES && this.#stride > 0) this.#readPacket(0);
    this.#endRun();
    for (const [pid, reader] of this.#readers) {
      // The packet that is cut off belongs to the last picture, unless it begins the next.
      if (cutPid !== undefined && (cutPid & 0x5fff) === pid)
        reader.noteLoss('the input is cut off', false);
      else reader.flush();
      reader.counter = -1;
    }
    this.#filled = 0;
  }

  /** The same for the last time. Throws `INPUT_UNRECOGNIZED` if there never was a program. */
  end(): void {
    this.flush();
    if (this.#readers.size === 0) throw this.#unrecognized();
  }

  /** A connection has broken off. A picture ends only where the next begins, so the last is given if it seems whole. */
  breakOff(): void {
    for (const reader of this.#readers.values()) reader.breakOff();
    this.#filled = 0;
  }

  /** Bytes are missing before the next, as its transport has noticed. */
  noteLoss(cause: string): void {
    for (const reader of this.#readers.values()) {
      reader.noteLoss(cause, true);
      reader.counter = -1;
    }
    this.#filled = 0;
  }

  #unrecognized(): MillraceError {
    const message = `Found no program of MPEG-TS in ${this.#searchedBytes} bytes.`;
    return new MillraceError('INPUT_UNRECOGNIZED', message);
  }

  #readPackets(): void {
    const bytes = this.#work.subarray(0, this.#filled);
    let at = 0;
    while (at + (this.#stride || SYNC_BYTES) <= bytes.length) {
      // Where the next packet is not in step, bytes are missing from this one, or have been added to it.
      const isInStep = this.#stride > 0 && bytes[at] === SYNC_BYTE;
      if (isInStep && (bytes[at + this.#stride] ?? SYNC_BYTE) === SYNC_BYTE) {
        this.#readPacket(at);
        at = this.#extendRun(at + this.#stride);
      } else at = this.#resynchronise(bytes, at, isInStep);
    }
    this.#endRun();
    this.#work.copyWithin(0, at, this.#filled);
    this.#filled -= at;
  }

  /** Returns where to go on. */
  #resynchronise(bytes: Buffer, at: number, isInStep: boolean): number {
    const found = findPackets(bytes, at);
    if (this.#stride > 0) {
      this.#listener.warn('TS_RESYNC', 'Skipped bytes that are no packets of MPEG-TS.');
      // Junk between two packets has harmed neither, and the counters will show any that are missing.
      const isWhole = isInStep && (found?.at ?? Infinity) >= at + PACKET_BYTES;
      if (isWhole) this.#readPacket(at);
      this.#stride = 0;
      if (isWhole && !found) return at + PACKET_BYTES;
    }
    this.#stride = found?.stride ?? 0;
    return found?.at ?? Math.max(bytes.length - SYNC_BYTES + 1, at + 1);
  }

  #readPacket(at: number): void {
    const work = this.#work;
    const second = work[at + 1] ?? 0;
    const fourth = work[at + 3] ?? 0;
    const pid = ((second & 0x1f) << 8) | (work[at + 2] ?? 0);
    const adaptationBytes = fourth & 0x20 ? 1 + (work[at + HEADER_BYTES] ?? 0) : 0;
    const start = at + HEADER_BYTES + adaptationBytes;
    const end = at + PACKET_BYTES;
    // A packet that is marked as damaged counts as missing.
    if (second & 0x80 || !(fourth & 0x10) || start > end) return;
    const isStart = (second & 0x40) !== 0;
    const run = this.#run;
    const reader = run.reader?.stream.pid === pid ? run.reader : this.#readers.get(pid);
    if (!reader) {
      const table =
        pid === PAT_PID ? this.#pat : pid === this.#pmt?.pid ? this.#pmt.reader : undefined;
      if (table) this.#endRun();
      table?.add(work.subarray(start, end), isStart);
      return;
    }
    if (!reader.isRead) return;
    const flags = adaptationBytes > 1 ? (work[at + HEADER_BYTES + 1] ?? 0) : 0;
    const step = reader.counter < 0 ? 1 : (fourth - reader.counter) & 0x0f;
    // A sender may send a packet twice. One that begins a frame is more likely that of a joined file.
    if (step === 0 && !isStart) return;
    if (reader !== run.reader || isStart || step !== 1) {
      this.#endRun();
      if (step !== 1 && !(flags & FLAGS.discontinuity))
        reader.noteLoss('packets were lost', isStart);
      if (isStart) reader.begin();
      run.reader = reader;
      run.start = run.end = start;
    }
    reader.counter = fourth & 0x0f;
    reader.wasPadded = adaptationBytes > 0 && (!(flags & FLAGS.fields) || work[start - 1] === 0xff);
    moveWithin(work, run.end, start, end);
    run.end += end - start;
  }

  /** Reads the packets that are nothing but more payload of the run, as most are. Returns where they end. */
  #extendRun(from: number): number {
    const run = this.#run;
    const { reader } = run;
    if (!reader) return from;
    const work = this.#work;
    const words = this.#words;
    const stride = this.#stride;
    const header = (SYNC_BYTE << 24) | (reader.stream.pid << 8) | PAYLOAD_ONLY;
    const last = this.#filled - stride;
    let { counter } = reader;
    let { end } = run;
    let at = from;
    for (; at < last && words.getUint8(at + stride) === SYNC_BYTE; at += stride) {
      if (words.getInt32(at) !== (header | ((counter + 1) & 0x0f))) break;
      moveWithin(work, end, at + HEADER_BYTES, at + PACKET_BYTES);
      end += PACKET_BYTES - HEADER_BYTES;
      counter = (counter + 1) & 0x0f;
    }
    if (at > from) reader.wasPadded = false;
    reader.counter = counter;
    run.end = end;
    return at;
  }

  #endRun(): void {
    const { reader, start, end } = this.#run;
    this.#run.reader = undefined;
    reader?.append(viewOf(this.#work, start, end));
  }

  #takePat(section: Buffer): void {
    const programs = readPat(section);
    const chosen = programs.find(({ program }) => program === this.#pmt?.program) ?? programs[0];
    if (!chosen || (chosen.pid === this.#pmt?.pid && chosen.program === this.#pmt.program)) return;
    if (programs.length > 1)
      this.#listener.warn(
        'TRACK_LEFT_OUT',
        `The MPEG-TS has ${programs.length} programs. Only the first is read.`,
      );
    const reader = new SectionReader((table) => this.#takePmt(readPmt(table, chosen.program)));
    this.#pmt = { ...chosen, reader };
  }

  #takePmt(all: readonly TsStream[] | undefined): void {
    if (!all) return;
    const streams = all.slice(0, MAX_STREAMS).sort((a, b) => b.type.localeCompare(a.type));
    const known = [...this.#readers.values()].map(({ stream }) => stream);
    if (streams.length > 0 && JSON.stringify(streams) === JSON.stringify(known)) return;
    const old = this.#readers;
    const tracks = streams.map((stream) => {
      const place = streams.filter(({ type }) => type === stream.type).indexOf(stream);
      return { stream, key: place > 0 ? `${stream.type}-${place + 1}` : stream.type };
    });
    this.#readers = new Map(
      tracks.map(({ stream, key }) => [
        stream.pid,
        this.#readerFor(stream, key, old.get(stream.pid)),
      ]),
    );
    for (const [pid, reader] of old) if (this.#readers.get(pid) !== reader) reader.flush();
    this.#listener.declare(
      tracks.map(({ key, stream: { type, codec } }) => ({ key, type, codec })),
    );
  }

  #readerFor(stream: TsStream, key: string, old: PesReader | undefined): PesReader {
    if (old?.key === key && JSON.stringify(old.stream) === JSON.stringify(stream)) return old;
    const limits = frameLimits(this.#limits, stream.type);
    return new PesReader(stream, { key, limits, listener: this.#listener, unwrap: this.#unwrap });
  }

  readonly #unwrap = (timestamp: number): number => {
    const wraps = Math.round(((this.#timestamp ?? timestamp) - timestamp) / TIMESTAMP_RANGE);
    return (this.#timestamp = timestamp + wraps * TIMESTAMP_RANGE);
  };
}
