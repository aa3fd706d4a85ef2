import type { Frame, RtpFields } from '../../core/chunks.js';
import { dateOn } from '../../core/clock.js';
import type { Element } from '../../core/element.js';
import type { Format, RtpFormat } from '../../core/format.js';
import { OutputPad } from '../../core/pads/output-pad.js';
import { requireCodec } from '../../protocols/codecs/table.js';
import { parseRtpPacket, sequenceDistance, timestampDistance } from '../../protocols/rtp/packet.js';

/** Eight seconds of G.711. */
const QUEUE_BYTES = 64 * 1024;

type Owner = Pick<Element, 'clock' | 'count' | 'warn'>;

/** What a viewer says, as frames of G.711. Speech cannot wait, so a packet that is late is dropped. */
export class Microphone {
  readonly frames = new OutputPad<Frame>({ queueBytes: QUEUE_BYTES });
  readonly #owner: Owner;
  readonly #payloadType: number;
  readonly #format: Format | undefined;
  #last: Pick<RtpFields, 'ssrc' | 'sequenceNumber' | 'timestamp'> | undefined;
  #pts = 0;

  constructor(agreed: RtpFormat, owner: Owner) {
    this.#owner = owner;
    this.#payloadType = agreed.rtpmap.payloadType;
    this.#format = requireCodec(agreed.codec).fromRtpFormat(agreed);
  }

  /** Takes an RTP packet. A malformed one throws, which ends its sender's session. */
  add(data: Buffer): void {
    const owner = this.#owner;
    const format = this.#format;
    if (!format || ((data[1] ?? 0) & 0x7f) !== this.#payloadType) return;
    const { ssrc, sequenceNumber, timestamp, payload } = parseRtpPacket(data);
    const last = this.#last?.ssrc === ssrc ? this.#last : undefined;
    const step = last ? sequenceDistance(last.sequenceNumber, sequenceNumber) : 1;
    // It has been counted as lost, when a later one came.
    if (step < 1) return;
    this.#last = { ssrc, sequenceNumber, timestamp };
    const pts = (this.#pts += last ? Math.max(timestampDistance(last.timestamp, timestamp), 0) : 0);
    if (step > 1) {
      owner.count('lost', step - 1);
      owner.warn(
        'PACKETS_LOST',
        `${step - 1} packets of the viewer's microphone did not arrive in time.`,
      );
    }
    if (payload.length === 0) return;
    if (this.frames.blocked) {
      owner.count('dropped');
      owner.warn(
        'OUTPUT_OVERFLOW',
        "The viewer's microphone is not read, so its audio is dropped.",
      );
      return;
    }
    const wallclock = dateOn(owner.clock);
    this.frames.send({
      format,
      data: payload,
      pts,
      dts: pts,
      keyframe: true,
      wallclock,
      discontinuity: step > 1,
    });
  }
}
