import type { RtpPacket } from '../../core/chunks.js';
import type { AudioFormat } from '../../core/format.js';
import type { CodecContext, Depacketizer } from './codec.js';
import { dropIncomplete, type DropCause } from './drop-log.js';
import { limitMessage } from './frame-limits.js';

/** Makes frames of the units of sound in RTP packets, with a time that always rises. */
export class AudioFrames {
  readonly #context: CodecContext;
  #discontinuity = false;
  /** The last frame: its packet's time, and its own in ticks of its rate. */
  readonly #last = { packetPts: NaN, pts: -Infinity, samples: 0, clockRate: 1 };

  constructor(context: CodecContext) {
    this.#context = context;
  }

  /** To be shown every packet. */
  note(packet: RtpPacket): void {
    this.#discontinuity ||= packet.discontinuity;
  }

  /** Warns unless a unit of this size is within the limit. */
  fits(size: number): boolean {
    const { limits, warn } = this.#context;
    if (size > limits.maxFrameBytes) warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
    return size <= limits.maxFrameBytes;
  }

  /** Counts a frame of which the caller has warned. */
  drop(): void {
    this.#context.drop();
    this.#discontinuity = true;
  }

  dropIncomplete(codec: string, cause: DropCause): void {
    dropIncomplete(this.#context, codec, cause);
    this.#discontinuity = true;
  }

  dropMalformed({ format, sequenceNumber, payload }: RtpPacket): void {
    this.#context.warn(
      'PAYLOAD_MALFORMED',
      `Dropped a packet (sequence number ${sequenceNumber}) whose ${payload.length} bytes are not ` +
        `valid ${format.codec}. Check the sender's audio settings.`,
    );
    this.drop();
  }

  emit(format: AudioFormat, unit: Buffer, samples: number, packet: RtpPacket): void {
    const { clockRate } = format;
    const last = this.#last;
    const stamped = Math.round((packet.pts * clockRate) / packet.format.clockRate);
    const previous = Math.round((last.pts * clockRate) / last.clockRate);
    // Units of one packet follow each other, and so do packets that were stamped together.
    const follows = packet.pts === last.packetPts;
    const pts = follows ? previous + last.samples : Math.max(stamped, previous + 1);
    last.packetPts = packet.pts;
    last.pts = pts;
    last.samples = samples;
    last.clockRate = clockRate;
    if (!this.fits(unit.length)) {
      this.drop();
      return;
    }
    // A copy, because a view of a few hundred bytes would keep a whole read buffer alive.
    const data = Buffer.from(unit);
    const wallclock = packet.wallclock + (1000 * (pts - stamped)) / clockRate;
    const discontinuity = this.#discontinuity;
    this.#discontinuity = false;
    this.#context.emit({ format, data, pts, dts: pts, keyframe: true, wallclock, discontinuity });
  }
}

/** A depacketizer for a codec whose payloads are frames. One of no samples is left out. */
export function frameForEachPacket(
  format: AudioFormat,
  samplesOf: (payload: Buffer) => number,
  context: CodecContext,
): Depacketizer {
  const frames = new AudioFrames(context);
  return {
    add(packet) {
      frames.note(packet);
      const samples = samplesOf(packet.payload);
      if (samples > 0) frames.emit(format, packet.payload, samples, packet);
      else if (packet.payload.length > 0) frames.dropMalformed(packet);
    },
    flush: () => undefined,
  };
}
