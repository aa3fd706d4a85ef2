// What a receiver asks of a sender: packets again, a key frame, or a bit rate (RFC 4585, 6).
import { sequenceDistance } from '../rtp/packet.js';
import type { OtherRtcpPacket, RtcpPacket } from './packet.js';

const NACK = { packetType: 205, count: 1 };
const PICTURE_LOSS = { packetType: 206, count: 1 };
const FULL_INTRA_REQUEST = { packetType: 206, count: 4 };
const APPLICATION = { packetType: 206, count: 15 };
const SSRCS_BYTES = 8;
const REMB_MANTISSA_BITS = 18;

type Kind = typeof NACK;

/** `from` asks, and `about` is the stream that it means. */
export interface Ssrcs {
  readonly from: number;
  readonly about: number;
}

function feedback(kind: Kind, { from, about }: Ssrcs, words: number[] = []): OtherRtcpPacket {
  const data = Buffer.alloc(SSRCS_BYTES + 4 * words.length);
  [from, about, ...words].forEach((word, index) => data.writeUInt32BE(word >>> 0, 4 * index));
  return { type: 'other', ...kind, data };
}

function isKind(packet: RtcpPacket, { packetType, count }: Kind): packet is OtherRtcpPacket {
  if (packet.type !== 'other' || packet.data.length < SSRCS_BYTES) return false;
  return packet.packetType === packetType && packet.count === count;
}

/** Asks for packets again. The numbers come in the order in which they were sent. */
export function nack(ssrcs: Ssrcs, sequenceNumbers: readonly number[]): OtherRtcpPacket {
  const entries: { first: number; following: number }[] = [];
  for (const number of sequenceNumbers) {
    const last = entries.at(-1);
    const distance = last ? sequenceDistance(last.first, number) : 0;
    if (last && distance >= 1 && distance <= 16) last.following |= 1 << (distance - 1);
    else entries.push({ first: number, following: 0 });
  }
  return feedback(
    NACK,
    ssrcs,
    entries.map(({ first, following }) => (first << 16) | following),
  );
}

export function pictureLoss(ssrcs: Ssrcs): OtherRtcpPacket {
  return feedback(PICTURE_LOSS, ssrcs);
}

/** Allows a bit rate (draft-alvestrand-rmcat-remb). A browser that gets none stays near 0.3 Mbit/s. */
export function maxBitRate({ from, about }: Ssrcs, bitsPerSecond: number): OtherRtcpPacket {
  const exponent = Math.max(32 - Math.clz32(bitsPerSecond) - REMB_MANTISSA_BITS, 0);
  const rate = (1 << 24) | (exponent << REMB_MANTISSA_BITS) | (bitsPerSecond >>> exponent);
  const name = Buffer.from('REMB').readUInt32BE();
  return feedback(APPLICATION, { from, about: 0 }, [name, rate, about]);
}

/** The sequence numbers of a stream that a packet asks for again. */
export function nackedIn(packet: RtcpPacket, ssrc: number): number[] {
  if (!isKind(packet, NACK) || packet.data.readUInt32BE(4) !== ssrc) return [];
  const numbers: number[] = [];
  for (let at = SSRCS_BYTES; at + 4 <= packet.data.length; at += 4) {
    const first = packet.data.readUInt16BE(at);
    const mask = (packet.data.readUInt16BE(at + 2) << 1) | 1;
    for (let bit = 0; bit <= 16; bit++) if (mask & (1 << bit)) numbers.push((first + bit) & 0xffff);
  }
  return numbers;
}

export function asksForKeyframe(packet: RtcpPacket): boolean {
  return isKind(packet, PICTURE_LOSS) || isKind(packet, FULL_INTRA_REQUEST);
}
