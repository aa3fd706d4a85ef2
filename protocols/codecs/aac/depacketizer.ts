import type { RtpPacket } from '../../../core/chunks.js';
import type { RtpFormat } from '../../../core/format.js';
import { AudioFrames } from '../audio-frames.js';
import type { CodecContext, Depacketizer } from '../codec.js';
import type { DropCause } from '../drop-log.js';
import { AacPayloadReader } from './payload-reader.js';
import { AacStreamTracker } from './stream-tracker.js';

/** A unit of which some fragments have come. */
interface PartialUnit {
  readonly timestamp: number;
  readonly size: number;
  readonly headerless: boolean;
  /** Absent for a unit that is past the limit. */
  readonly data: Buffer | undefined;
  filled: number;
}

/** Turns RTP packets into raw AAC frames (RFC 3640). It goes by sizes, and needs no marker bits. */
export class AacDepacketizer implements Depacketizer {
  readonly #reader: AacPayloadReader;
  readonly #tracker: AacStreamTracker;
  #partial: PartialUnit | undefined;
  readonly #frames: AudioFrames;

  constructor(rtp: RtpFormat, context: CodecContext) {
    this.#frames = new AudioFrames(context);
    this.#reader = new AacPayloadReader(rtp.fmtp);
    this.#tracker = new AacStreamTracker(rtp);
  }

  add(packet: RtpPacket): void {
    const { payload, timestamp } = packet;
    if (packet.discontinuity) this.#abandon('gap');
    else if (timestamp !== this.#partial?.timestamp) this.flush();
    this.#frames.note(packet);
    if (payload.length === 0) return;
    if (this.#partial?.headerless) {
      this.#fill(this.#partial, payload, packet);
      return;
    }

    const content = this.#reader.read(payload, this.#partial !== undefined);
    if (content && 'fragment' in content) {
      const { size, headerless } = content;
      if (size !== this.#partial?.size) this.flush();
      this.#partial ??= {
        timestamp,
        size,
        headerless,
        filled: 0,
        data: this.#frames.fits(size) ? Buffer.allocUnsafe(size) : undefined,
      };
      this.#fill(this.#partial, content.fragment, packet);
      return;
    }
    this.flush();
    if (content) {
      for (const unit of content.units) this.#emit(unit, packet);
      return;
    }
    this.#frames.dropMalformed(packet);
  }

  flush(): void {
    this.#abandon('no-end');
  }

  #abandon(cause: DropCause): void {
    if (this.#partial?.data) this.#frames.dropIncomplete('aac', cause);
    else if (this.#partial) this.#frames.drop();
    this.#partial = undefined;
  }

  #fill(partial: PartialUnit, fragment: Buffer, packet: RtpPacket): void {
    if (partial.data) fragment.copy(partial.data, partial.filled);
    partial.filled += fragment.length;
    if (partial.filled < partial.size) return;
    if (partial.data && partial.filled === partial.size) {
      this.#partial = undefined;
      this.#emit(partial.data, packet);
    } else {
      this.#abandon('no-fit');
    }
  }

  #emit(unit: Buffer, packet: RtpPacket): void {
    const raw = this.#tracker.unwrap(unit);
    const { format, config } = this.#tracker.stream;
    if (raw.length > 0) this.#frames.emit(format, raw, config.frameSamples, packet);
  }
}
