import { MillraceError } from '../../core/errors.js';
import type { FrameLimits } from '../codecs/codec.js';
import { limitMessage } from '../codecs/frame-limits.js';
import { GrowingBuffer } from '../codecs/growing-buffer.js';
import { Marker } from '../codecs/mjpeg/jpeg.js';
import type { SampleListener } from '../sample.js';

/** Input with no JPEG in this many bytes is something else. */
const MAX_SEARCH_BYTES = 1024 * 1024;
/** So much of what stands before a picture is kept, for its Content-Length. */
const HEAD_BYTES = 512;
const START = Buffer.from([0xff, Marker.start, 0xff]);
const END = Buffer.from([0xff, Marker.end]);
/** Only these markers have a length: the others are stuffing, restarts, or not valid (T.81, B.1.1.3). */
const hasLength = (marker: number): boolean =>
  (marker >= 0xc0 && marker < 0xd0) || (marker > 0xd9 && marker < 0xff);

export interface MjpegListener extends Pick<SampleListener, 'warn' | 'drop'> {
  /** A whole JPEG file, to keep. */
  picture(data: Buffer): void;
}

/**
 * Finds the pictures of a multipart response, split anywhere. It follows the markers of JPEG itself,
 * because cameras declare one boundary and send another, and leave Content-Length out or get it wrong.
 */
export class MjpegReader {
  readonly #listener: MjpegListener;
  readonly #limits: FrameLimits;
  readonly #bytes = new GrowingBuffer();
  /** Where the next marker is looked for, in the picture that the bytes begin with. -1 between pictures. */
  #at = -1;
  #statedBytes = 0;
  /** Undefined once a picture has begun. */
  #searchedBytes: number | undefined = 0;

  constructor(listener: MjpegListener, limits: FrameLimits) {
    this.#listener = listener;
    this.#limits = limits;
  }

  /** Throws `INPUT_UNRECOGNIZED` if the parts are plainly no JPEG. */
  add(piece: Buffer): void {
    this.#bytes.append(piece);
    let rest = this.#bytes.view;
    for (let used; (used = this.#at < 0 ? this.#findStart(rest) : this.#findEnd(rest)) >= 0;)
      rest = rest.subarray(used);
    const keptBytes = this.#at < 0 ? Math.min(rest.length, HEAD_BYTES) : rest.length;
    if (keptBytes < this.#bytes.length) this.#bytes.remove(0, this.#bytes.length - keptBytes);
    if (
      this.#searchedBytes !== undefined &&
      (this.#searchedBytes += piece.length) > MAX_SEARCH_BYTES
    ) {
      const message = `Found no JPEG picture in ${this.#searchedBytes} bytes. Set the camera's stream to MJPEG.`;
      throw new MillraceError('INPUT_UNRECOGNIZED', message);
    }
  }

  /** The response has ended. */
  end(): void {
    if (this.#at >= 0) this.#takeUnfinished(this.#bytes.view);
    this.#at = -1;
    this.#bytes.clear();
  }

  /** Returns how many bytes stand before a picture, or -1. */
  #findStart(bytes: Buffer): number {
    const start = bytes.indexOf(START);
    return start < 0 ? -1 : this.#begin(bytes, start);
  }

  #begin(bytes: Buffer, start: number): number {
    const head = bytes.toString('latin1', Math.max(start + START.length - HEAD_BYTES, 0), start);
    this.#statedBytes = Number(/content-length: *(\d+)/i.exec(head)?.[1] ?? 0);
    this.#searchedBytes = undefined;
    this.#at = 2;
    return start;
  }

  /** Returns how many bytes are done with, or -1 if the picture goes on. */
  #findEnd(bytes: Buffer): number {
    const { maxFrameBytes } = this.#limits;
    const within = bytes.subarray(0, maxFrameBytes);
    for (let at; (at = within.indexOf(0xff, this.#at)) >= 0 && at + 2 <= within.length;) {
      const marker = bytes.readUInt8(at + 1);
      if (marker === Marker.start) {
        this.#takeUnfinished(bytes.subarray(0, at));
        return this.#begin(bytes, at);
      }
      if (marker === Marker.end) {
        this.#at = -1;
        this.#listener.picture(Buffer.from(bytes.subarray(0, at + 2)));
        return at + 2;
      }
      if (!hasLength(marker)) this.#at = at + 1;
      // A segment is skipped whole, because that of EXIF holds a small JPEG of its own.
      else if (at + 4 <= within.length) this.#at = at + 2 + bytes.readUInt16BE(at + 2);
      else break;
    }
    this.#at = Math.max(this.#at, within.length - 3);
    if (bytes.length < maxFrameBytes) return -1;
    this.#at = -1;
    this.#drop('LIMIT_EXCEEDED', limitMessage(this.#limits, 'maxFrameBytes'));
    return maxFrameBytes;
  }

  /** Some cameras leave the end marker out. A picture is whole if its boundary comes at its stated length. */
  #takeUnfinished(bytes: Buffer): void {
    const length = this.#statedBytes;
    if (length > 0 && /^[\r\n]*--/.test(bytes.toString('latin1', length, length + 8)))
      this.#listener.picture(Buffer.concat([bytes.subarray(0, length), END]));
    else this.#drop('FRAME_INCOMPLETE', 'Dropped a JPEG picture that is cut off.');
  }

  #drop(code: string, message: string): void {
    this.#listener.warn(code, message);
    this.#listener.drop();
  }
}
