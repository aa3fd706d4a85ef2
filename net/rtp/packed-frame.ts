import { withParameterSets } from '../../protocols/codecs/nal/framing.js';
import type { Frame } from '../../core/chunks.js';
import { serializeRtpPacket } from '../../protocols/rtp/packet.js';
import type { RtpPacketizer } from '../../protocols/rtp/packetizer.js';
import { FRAME_HEADER_BYTES, FRAME_MARK } from '../../protocols/rtsp/message.js';
import type { ReportClock } from './report-clock.js';

/** The RTP packets of one frame, serialised once for all readers. */
export class PackedFrame {
  readonly track: number;
  readonly keyframe: boolean;
  readonly wallclock: number;
  readonly timeMs: number;
  /** The sequence number of the first packet. */
  readonly sequenceNumber: number;
  readonly packets: readonly Buffer[];
  /** The bytes of all its packets. */
  readonly length: number;
  readonly #byChannel: (Buffer | undefined)[] = [];

  constructor(track: number, frame: Frame, packetizer: RtpPacketizer, clock: ReportClock) {
    this.track = track;
    this.keyframe = frame.keyframe;
    this.timeMs = (frame.pts * 1000) / frame.format.clockRate;
    this.wallclock = clock.timeOfDay(frame, this.timeMs);
    this.sequenceNumber = packetizer.sequenceNumber;
    this.packets = packetizer.packetize(withParameterSets(frame)).map(serializeRtpPacket);
    this.length = this.packets.reduce((sum, packet) => sum + packet.length, 0);
  }

  /** All packets as `$` frames, for one write. Readers on the same channel share the bytes. */
  interleaved(channel: number): Buffer {
    return (this.#byChannel[channel] ??= this.#interleave(channel));
  }

  #interleave(channel: number): Buffer {
    const all = Buffer.allocUnsafe(this.length + FRAME_HEADER_BYTES * this.packets.length);
    let at = 0;
    for (const packet of this.packets) {
      all[at] = FRAME_MARK;
      all[at + 1] = channel;
      at = all.writeUInt16BE(packet.length, at + 2);
      at += packet.copy(all, at);
    }
    return all;
  }
}
