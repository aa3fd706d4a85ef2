import type { Frame } from '../../core/chunks.js';
import { withParameterSets } from '../../protocols/codecs/nal/framing.js';
import { serializeRtpPacket } from '../../protocols/rtp/packet.js';
import { RtpPacketizer } from '../../protocols/rtp/packetizer.js';

/** With SRTP's tag, and UDP and IPv6 around it, this still passes a tunnel unfragmented. */
export const MAX_PACKET_BYTES = 1172;

/** A frame's packets. Each timestamp counts from the frame's, and a viewer's copy gets its own header. */
export interface FramePackets {
  readonly packets: readonly Buffer[];
  /** The bytes of them all. */
  readonly length: number;
}

const known = new WeakMap<Frame, FramePackets>();
const packetizers = new WeakMap<Frame['format'], RtpPacketizer>();

/** Packetises a frame once, however many viewers it is written to. */
export function packetsOf(frame: Frame): FramePackets {
  let found = known.get(frame);
  if (found) return found;
  const packetizer =
    packetizers.get(frame.format) ??
    new RtpPacketizer({ timestampOffset: 0, maxPacketBytes: MAX_PACKET_BYTES });
  packetizers.set(frame.format, packetizer);
  const packets = packetizer
    .packetize({ ...withParameterSets(frame), pts: 0 })
    .map(serializeRtpPacket);
  found = { packets, length: packets.reduce((sum, { length }) => sum + length, 0) };
  known.set(frame, found);
  return found;
}
