import { READ_BUFFER } from '../../core/memory/borrowed.js';
import { RTP_HEADER_BYTES } from '../rtp/packet.js';
import type { FollowingPackets } from '../rtp/join-fragments.js';
import { PACKET_HEADER_BYTES } from './known-streams.js';
import { FRAME_HEADER_BYTES } from './message.js';

/** Version 2, with no padding, extension or CSRC. */
const PLAIN_RTP = 0x80;
const MARKER = 0x0080_0000;
const words = new DataView(READ_BUFFER.buffer);

/** The `$` frames after the one that a parser is handing on. It goes on after those that were taken. */
export class FollowingFrames implements FollowingPackets {
  readonly bytes = READ_BUFFER;
  taken = 0;
  end = 0;
  nextStart = 0;
  nextEnd = 0;
  hasMarker = false;
  readonly #length: number;
  /** Of the first frame. Its header is never overwritten. */
  #at = 0;

  /** `length` is how much the read has put at the start of the read buffer. */
  constructor(length: number) {
    this.#length = length;
  }

  /** Starts after the frame from `at` to `end`. */
  reset(at: number, end: number): void {
    this.#at = at;
    this.end = end;
    this.taken = 0;
  }

  peek(): boolean {
    const first = this.#at;
    const at = this.end;
    if (!this.#continuesAt(at, this.taken + 1)) return false;
    const length = words.getUint16(at + 2);
    const end = at + FRAME_HEADER_BYTES + length;
    const header = words.getInt32(at + 4);
    this.nextStart = at + PACKET_HEADER_BYTES;
    this.nextEnd = end;
    this.hasMarker = (header & MARKER) !== 0;
    return (
      words.getUint8(first + 4) === PLAIN_RTP &&
      // The flags and the payload type are the same, and the sequence number has not wrapped.
      (header & ~MARKER) === words.getInt32(first + 4) + this.taken + 1 &&
      words.getInt32(at + 8) === words.getInt32(first + 8) &&
      length >= RTP_HEADER_BYTES &&
      length <= words.getUint16(first + 2) &&
      // Otherwise it may have been cut short, which the `FrameInspector` has to find out.
      this.#continuesAt(end, this.taken + 2)
    );
  }

  take(): void {
    this.end = this.nextEnd;
    this.taken++;
  }

  /** True if the packet that is `count` after the first one starts here, with its channel and SSRC. */
  #continuesAt(at: number, count: number): boolean {
    const first = this.#at;
    return (
      at + PACKET_HEADER_BYTES <= this.#length &&
      words.getUint16(at) === words.getUint16(first) &&
      words.getUint16(at + 6) === words.getUint16(first + 6) + count &&
      words.getInt32(at + 12) === words.getInt32(first + 12)
    );
  }
}
