import { viewOf } from '../../core/memory/views.js';
import { uint16, uint32 } from '../bytes.js';
import type { FrameLimits } from '../codecs/codec.js';
import { limitMessage } from '../codecs/frame-limits.js';
import { GrowingBuffer } from '../codecs/growing-buffer.js';
import type { SampleListener } from '../sample.js';
import { createPayloadReader, type PayloadReader } from './elementary-streams.js';
import { CLOCK_RATE } from './packet.js';
import type { TsStream } from './tables.js';

const PES_PREFIX_BYTES = 6;
const PES_HEADER_BYTES = 9;
const TIMESTAMP_BYTES = 5;
/** Indexed by a header's PTS_DTS_flags. */
const TIMESTAMP_COUNTS = [0, 0, 1, 2];

export interface PesSetup {
  readonly key: string;
  readonly limits: FrameLimits;
  readonly listener: SampleListener;
  /** Takes a timestamp of 33 bits, and returns it as one that does not wrap. */
  readonly unwrap: (timestamp: number) => number;
}

function timestampAt(bytes: Buffer, at: number): number {
  const high = ((bytes[at] ?? 0) >> 1) & 7;
  return high * 2 ** 30 + (uint16(bytes, at + 1) >> 1) * 2 ** 15 + (uint16(bytes, at + 3) >> 1);
}

/** Puts the PES packets of one stream together (ISO/IEC 13818-1, 2.4.3.6), and gives their frames. */
export class PesReader {
  readonly stream: TsStream;
  /** That of the last transport packet, or -1. */
  counter = -1;
  /** True if the last transport packet was padded, as the last one of a PES packet usually is. */
  wasPadded = false;
  readonly #setup: PesSetup;
  readonly #read: PayloadReader | undefined;
  readonly #bytes = new GrowingBuffer();
  /** Where the header of the latest PES packet begins. One with no time continues the picture before it. */
  #headerAt = -1;
  #isCollecting = false;
  #isAfterLoss = false;
  #time: { readonly timeMs: number; readonly delayMs: number } | undefined;
  /** Where the latest PES packet ends, if it has said so. */
  #endAt = Infinity;

  constructor(stream: TsStream, setup: PesSetup) {
    const { key: track, limits, listener } = (this.#setup = setup);
    this.stream = stream;
    this.#read = createPayloadReader(stream, limits.maxNalUnits, {
      frame: (format, data, offsetMs) => {
        const { timeMs = 0, delayMs } = this.#time ?? {};
        listener.add({
          track,
          format,
          data,
          timeMs: timeMs + offsetMs,
          delayMs,
          discontinuity: this.#isAfterLoss,
        });
        this.#isAfterLoss = false;
      },
      allocate: (size) => listener.allocate?.(track, size) ?? Buffer.allocUnsafe(size),
      damaged: () =>
        this.#drop('FRAME_MALFORMED', `Dropped ${stream.codec} in MPEG-TS that is damaged.`),
    });
  }

  get key(): string {
    return this.#setup.key;
  }

  get isRead(): boolean {
    return this.#read !== undefined;
  }

  /** A PES packet begins with the next bytes. */
  begin(): void {
    this.#readHeader();
    this.#isCollecting = true;
    this.#headerAt = this.#bytes.length;
    this.#endAt = Infinity;
  }

  append(bytes: Buffer): void {
    if (!this.#isCollecting) return;
    const { limits } = this.#setup;
    // One packet of audio holds many frames, and up to 64 KiB.
    if (this.#bytes.length + bytes.length > limits.maxFrameBytes + 2 ** 16) {
      this.#discard('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
      return;
    }
    this.#bytes.append(bytes);
    this.#readHeader();
    // A picture may go on in a further packet, so only audio is given as soon as its packet is whole.
    if (this.stream.type === 'audio' && this.#bytes.length >= this.#endAt) this.flush();
  }

  /** Transport packets are missing. What has been collected is kept only if it seems to be whole. */
  noteLoss(cause: string, mayBeWhole: boolean): void {
    const message = `A part of the ${this.stream.type} in MPEG-TS is missing, because ${cause}.`;
    if (!this.#seemsWhole(mayBeWhole)) this.#discard('PACKETS_LOST', message);
    else {
      if (this.#time) this.#setup.listener.warn('PACKETS_LOST', message);
      this.flush();
    }
    this.#isAfterLoss = true;
  }

  breakOff(): void {
    if (this.#seemsWhole(true)) this.flush();
    else
      this.#discard(
        'FRAME_INCOMPLETE',
        `Dropped the last ${this.stream.type} frame, which the end of the connection has cut off.`,
      );
  }

  /** Gives what has been collected. */
  flush(): void {
    const { view } = this.#bytes;
    if (this.#headerAt < 0 && view.length < this.#endAt && this.#endAt < Infinity)
      this.#drop('FRAME_INCOMPLETE', `Dropped ${this.stream.codec} in MPEG-TS that is cut off.`);
    else this.#give(view.subarray(0, this.#headerAt < 0 ? this.#endAt : this.#headerAt));
    this.#reset();
  }

  #seemsWhole(mayBeWhole: boolean): boolean {
    if (!this.#isCollecting) return true;
    return this.#endAt < Infinity
      ? this.#bytes.length >= this.#endAt
      : mayBeWhole && this.wasPadded;
  }

  #give(payload: Buffer): void {
    if (payload.length > 0 && this.#time) this.#read?.(payload, this.#isAfterLoss);
  }

  /** Takes the header out once it is whole, and gives the picture before it if it begins a new one. */
  #readHeader(): void {
    if (this.#headerAt < 0) return;
    const { view } = this.#bytes;
    const header = viewOf(view, this.#headerAt, view.length);
    const headerBytes = PES_HEADER_BYTES + (header[8] ?? 0);
    if (header.length < headerBytes) return;
    const timestamps = TIMESTAMP_COUNTS[(header[7] ?? 0) >> 6] ?? 0;
    const isSound =
      uint32(header, 0) >>> 8 === 1 &&
      PES_HEADER_BYTES + timestamps * TIMESTAMP_BYTES <= headerBytes;
    if (!isSound || timestamps > 0) this.#give(viewOf(view, 0, this.#headerAt));
    if (!isSound) {
      this.#discard(
        'FRAME_MALFORMED',
        `Dropped ${this.stream.codec} in MPEG-TS that is damaged or encrypted.`,
      );
      return;
    }
    const length = uint16(header, 4);
    const keptBytes = timestamps > 0 ? 0 : this.#headerAt;
    if (timestamps > 0) this.#time = this.#timeIn(header, timestamps);
    this.#bytes.remove(keptBytes, this.#headerAt + headerBytes);
    this.#endAt = length > 0 ? keptBytes + PES_PREFIX_BYTES + length - headerBytes : Infinity;
    this.#headerAt = -1;
  }

  #timeIn(header: Buffer, timestamps: number): { timeMs: number; delayMs: number } {
    const pts = this.#setup.unwrap(timestampAt(header, PES_HEADER_BYTES));
    const dts =
      timestamps > 1
        ? this.#setup.unwrap(timestampAt(header, PES_HEADER_BYTES + TIMESTAMP_BYTES))
        : pts;
    return {
      timeMs: (1000 * dts) / CLOCK_RATE,
      delayMs: (1000 * Math.max(pts - dts, 0)) / CLOCK_RATE,
    };
  }

  #drop(code: string, message: string): void {
    this.#setup.listener.warn(code, message);
    this.#setup.listener.drop();
    this.#isAfterLoss = true;
  }

  #discard(code: string, message: string): void {
    this.#drop(code, message);
    this.#reset();
  }

  #reset(): void {
    this.#bytes.clear();
    this.#isCollecting = false;
    this.#headerAt = -1;
    this.#endAt = Infinity;
  }
}
