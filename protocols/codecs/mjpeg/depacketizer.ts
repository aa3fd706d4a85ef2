import type { RtpPacket } from '../../../core/chunks.js';
import type { VideoFormat } from '../../../core/format.js';
import type { CodecContext, Depacketizer } from '../codec.js';
import { DropLog, type DropCause } from '../drop-log.js';
import { limitMessage } from '../frame-limits.js';
import { GrowingBuffer } from '../growing-buffer.js';
import { Marker, readSize, SAMPLINGS, writeHeaders, type JpegShape } from './jpeg.js';
import { sizeOf } from './size.js';
import { quantisersOf } from './tables.js';

const HEADER_BYTES = 8;
const HAS_RESTARTS = 64;
const FIRST_SENT_QUALITY = 128;
const START = Buffer.of(0xff, Marker.start);
const END = Buffer.of(0xff, Marker.end);

/** Puts RTP packets together into JPEG files (RFC 2435). */
export class JpegDepacketizer implements Depacketizer {
  readonly #context: CodecContext;
  readonly #scan = new GrowingBuffer();
  /** A sender may leave out tables that it has sent before. */
  readonly #sentTables = new Map<number, Buffer[]>();
  readonly #drops: DropLog;
  readonly #declared: VideoFormat;
  #format: VideoFormat;
  /** The time of the latest picture, whose further packets are not counted again. */
  #settledTimestamp = NaN;
  #open: { readonly shape: JpegShape; readonly first: RtpPacket } | undefined;
  #discontinuity = false;
  #usesMarkers = false;

  constructor(format: VideoFormat, context: CodecContext) {
    this.#format = format;
    this.#declared = format;
    this.#drops = new DropLog(context, format);
    this.#context = context;
  }

  add(packet: RtpPacket): void {
    const { payload } = packet;
    if (packet.discontinuity) this.#abandon('gap');
    if (payload.length <= HEADER_BYTES) return;
    const offset = payload.readUIntBE(1, 3);
    let start = HEADER_BYTES + (payload.readUInt8(4) & HAS_RESTARTS ? 4 : 0);
    if (offset === 0) {
      if (this.#usesMarkers) this.#abandonOpen();
      else this.#emit();
      start = this.#begin(packet, start);
    }
    if (!this.#open) {
      if (packet.timestamp !== this.#settledTimestamp) this.#drops.drop('no-start', packet.pts);
      this.#settledTimestamp = packet.timestamp;
      return;
    }
    const { limits, warn } = this.#context;
    const isTooLong = this.#scan.length + payload.length - start > limits.maxFrameBytes;
    if (isTooLong) warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
    // Some cameras count the headers into the offset, so one that is ahead proves no loss.
    if (isTooLong || offset < this.#scan.length % 2 ** 24) {
      this.#abandon(isTooLong ? undefined : 'no-fit');
      return;
    }
    this.#scan.append(payload.subarray(start));
    this.#usesMarkers ||= packet.marker;
    if (packet.marker || payload.subarray(-2).equals(END)) this.#emit();
  }

  flush(): void {
    this.#abandonOpen();
  }

  /** Reads the headers of a picture's first packet. Returns where its data starts. */
  #begin(first: RtpPacket, tablesAt: number): number {
    const { payload, extension } = first;
    const type = payload.readUInt8(4) & ~HAS_RESTARTS;
    const quality = payload.readUInt8(5);
    let start = tablesAt;
    this.#settledTimestamp = first.timestamp;
    let quantisers = quality < FIRST_SENT_QUALITY ? quantisersOf(quality) : undefined;
    if (!quantisers && start + 4 <= payload.length) {
      const end = start + 4 + payload.readUInt16BE(start + 2);
      const tables = readTables(payload.subarray(start + 4, end), payload.readUInt8(start + 1));
      if (tables.length > 0) this.#sentTables.set(quality, tables);
      quantisers = this.#sentTables.get(quality);
      start = end;
    }
    // A side of over 2,040 comes in ONVIF's header extension, or else in the SDP.
    const size =
      (extension?.profile === 0xffd8 ? readSize(extension.data) : undefined) ??
      sizeOf(payload, [this.#format, this.#declared]);
    if (!quantisers || !SAMPLINGS[type] || start > payload.length || !size.width || !size.height) {
      this.#context.warn(
        'PAYLOAD_MALFORMED',
        `Dropped a JPEG (sequence number ${first.sequenceNumber}) whose RTP header gives no ` +
          "usable type, size or tables. Lower the camera's resolution to 2040 pixels a side.",
      );
      this.#context.drop();
      this.#discontinuity = true;
    } else {
      const restartInterval = tablesAt > HEADER_BYTES ? payload.readUInt16BE(HEADER_BYTES) : 0;
      this.#open = { first, shape: { ...size, type, restartInterval, quantisers } };
    }
    return start;
  }

  #emit(): void {
    if (!this.#open) return;
    const { shape, first } = this.#open;
    const scan = this.#scan.view;
    // Some cameras send the whole file where the scan belongs.
    const isFile = scan.subarray(0, 2).equals(START);
    const { width, height } = (isFile ? readSize(scan) : undefined) ?? shape;
    const data = Buffer.concat([
      ...(isFile ? [] : [writeHeaders(shape)]),
      scan,
      ...(scan.subarray(-2).equals(END) ? [] : [END]),
    ]);
    if (width !== this.#format.width || height !== this.#format.height) {
      this.#format = { ...this.#format, width, height };
    }
    const { pts, wallclock } = first;
    const format = this.#format;
    const discontinuity = this.#discontinuity;
    this.#scan.clear();
    this.#open = undefined;
    this.#discontinuity = false;
    this.#drops.hasJoined = true;
    this.#context.emit({ format, data, pts, dts: pts, keyframe: true, wallclock, discontinuity });
  }

  #abandonOpen(): void {
    if (this.#open) this.#abandon('no-end');
  }

  /** With no `cause`, the caller has warned of it. */
  #abandon(cause?: DropCause): void {
    if (this.#open && cause) this.#drops.drop(cause, this.#open.first.pts);
    else if (this.#open) this.#context.drop();
    this.#scan.clear();
    this.#open = undefined;
    this.#discontinuity = true;
  }
}

/** Each bit of `precision` says whether a table has 16-bit values. */
function readTables(bytes: Buffer, precision: number): Buffer[] {
  const tables: Buffer[] = [];
  for (let at = 0; tables.length < 3;) {
    const end = at + ((precision >> tables.length) & 1 ? 128 : 64);
    if (end > bytes.length) break;
    tables.push(Buffer.from(bytes.subarray(at, end)));
    at = end;
  }
  return tables;
}
