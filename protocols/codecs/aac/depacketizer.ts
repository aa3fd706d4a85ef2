import type { RtpPacket } from '../../../core/chunks.js';
import type { RtpFormat } from '../../../core/format.js';
import type { CodecContext, Depacketizer } from '../codec.js';
import { limitMessage } from '../frame-limits.js';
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
  readonly #context: CodecContext;
  readonly #reader: AacPayloadReader;
  readonly #tracker: AacStreamTracker;
  #partial: PartialUnit | undefined;
  #discontinuity = false;
  /** The last frame: its packet's time, and its own in ticks of its rate. */
  readonly #last = { packetPts: NaN, pts: -Infinity, sampleRate: 1 };

  constructor(rtp: RtpFormat, context: CodecContext) {
    this.#context = context;
    this.#reader = new AacPayloadReader(rtp.fmtp);
    this.#tracker = new AacStreamTracker(rtp);
  }

  add(packet: RtpPacket): void {
    const { payload, timestamp } = packet;
    if (packet.discontinuity || timestamp !== this.#partial?.timestamp) this.flush();
    this.#discontinuity ||= packet.discontinuity;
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
        ...{ timestamp, size, headerless, filled: 0 },
        data: this.#fits(size) ? Buffer.allocUnsafe(size) : undefined,
      };
      this.#fill(this.#partial, content.fragment, packet);
      return;
    }
    this.flush();
    if (content) {
      for (const unit of content.units) this.#emit(unit, packet);
      return;
    }
    this.#context.warn(
      'PAYLOAD_MALFORMED',
      `Dropped an AAC packet (sequence number ${packet.sequenceNumber}) whose headers do not ` +
        `fit its ${payload.length} bytes. Check the sender's audio settings.`,
    );
    this.#drop();
  }

  flush(): void {
    if (this.#partial) this.#drop();
    this.#partial = undefined;
  }

  #fill(partial: PartialUnit, fragment: Buffer, packet: RtpPacket): void {
    if (partial.data) fragment.copy(partial.data, partial.filled);
    partial.filled += fragment.length;
    if (partial.filled < partial.size) return;
    this.#partial = undefined;
    if (partial.data && partial.filled === partial.size) this.#emit(partial.data, packet);
    else this.#drop();
  }

  #fits(size: number): boolean {
    const { limits, warn } = this.#context;
    if (size > limits.maxFrameBytes) warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
    return size <= limits.maxFrameBytes;
  }

  #drop(): void {
    this.#context.drop();
    this.#discontinuity = true;
  }

  #emit(unit: Buffer, packet: RtpPacket): void {
    const raw = this.#tracker.unwrap(unit);
    if (raw.length === 0) return;
    const { format, config } = this.#tracker.stream;
    const { sampleRate } = format;
    const last = this.#last;
    const stamped = Math.round((packet.pts * sampleRate) / packet.format.clockRate);
    const previous = Math.round((last.pts * sampleRate) / last.sampleRate);
    // Units of one packet follow each other, and so do packets that were stamped together.
    const follows = packet.pts === last.packetPts;
    const pts = follows ? previous + config.frameSamples : Math.max(stamped, previous + 1);
    last.packetPts = packet.pts;
    last.pts = pts;
    last.sampleRate = sampleRate;
    if (!this.#fits(raw.length)) {
      this.#drop();
      return;
    }

    // A copy, because a view of a few hundred bytes would keep a whole read buffer alive.
    const data = Buffer.from(raw);
    const wallclock = packet.wallclock + (1000 * (pts - stamped)) / sampleRate;
    const discontinuity = this.#discontinuity;
    this.#discontinuity = false;
    this.#context.emit({ format, data, pts, dts: pts, keyframe: true, wallclock, discontinuity });
  }
}
