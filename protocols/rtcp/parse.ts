import type { Warn } from '../../core/errors.js';
import { PACKET_TYPES, REPORT_BYTES } from './packet.js';
import type { Bye, ReceptionReport, RtcpPacket, SourceDescription } from './packet.js';

const HEADER_BYTES = 4;
const SENDER_INFO_BYTES = 24;

type Complain = (reason: string) => void;

/** Reads a compound RTCP packet (RFC 3550, 6). Returns what parses, and warns of the rest. */
export function parseRtcpPackets(data: Buffer, warn?: Warn): RtcpPacket[] {
  const packets: RtcpPacket[] = [];
  let fault: string | undefined;
  const complain: Complain = (reason) => (fault ??= reason);

  for (let at = 0; at < data.length;) {
    const first = data.readUInt8(at);
    const packetType = data[at + 1] ?? 0;
    // RFC 5761, 4 keeps these types for RTCP.
    if (data.length - at < HEADER_BYTES || first >> 6 !== 2 || packetType >> 5 !== 192 >> 5) {
      complain(`there is no RTCP header at byte ${at}`);
      break;
    }
    const end = at + HEADER_BYTES + 4 * data.readUInt16BE(at + 2);
    // Some cameras count the length in bytes, or count the header in. What is there is still read.
    if (end > data.length) complain(`a packet of type ${packetType} is longer than its datagram`);
    let body = data.subarray(at + HEADER_BYTES, end);
    const padding = first & 0x20 ? (body.at(-1) ?? 0) : 0;
    if (padding % 4 === 0 && padding <= body.length) body = body.subarray(0, body.length - padding);

    const packet = readPacket(packetType, first & 0x1f, body, complain);
    if (packet) packets.push(packet);
    else complain(`a packet of type ${packetType} is cut off`);
    at = end;
  }
  if (fault) warn?.('RTCP_MALFORMED', `Skipped part of an RTCP packet: ${fault}.`);
  return packets;
}

function readPacket(
  packetType: number,
  count: number,
  body: Buffer,
  complain: Complain,
): RtcpPacket | undefined {
  switch (packetType) {
    case PACKET_TYPES['sender-report']:
      if (body.length < SENDER_INFO_BYTES) return undefined;
      return {
        type: 'sender-report',
        ssrc: body.readUInt32BE(0),
        ntpTime: body.readBigUInt64BE(4),
        rtpTimestamp: body.readUInt32BE(12),
        packetCount: body.readUInt32BE(16),
        octetCount: body.readUInt32BE(20),
        reports: readReports(body.subarray(SENDER_INFO_BYTES), count, complain),
      };
    case PACKET_TYPES['receiver-report']:
      if (body.length < 4) return undefined;
      return {
        type: 'receiver-report',
        ssrc: body.readUInt32BE(0),
        reports: readReports(body.subarray(4), count, complain),
      };
    case PACKET_TYPES['source-description']:
      return readSourceDescription(body, count, complain);
    case PACKET_TYPES.bye:
      return readBye(body, count, complain);
    default:
      return { type: 'other', packetType, count, data: body };
  }
}

function readReports(data: Buffer, count: number, complain: Complain): ReceptionReport[] {
  const length = Math.min(count, Math.floor(data.length / REPORT_BYTES));
  if (length < count) complain(`it has ${length} of ${count} reception reports`);
  return Array.from({ length }, (_, index) => {
    const at = index * REPORT_BYTES;
    return {
      ssrc: data.readUInt32BE(at),
      fractionLost: data.readUInt8(at + 4),
      packetsLost: data.readIntBE(at + 5, 3),
      highestSequenceNumber: data.readUInt32BE(at + 8),
      jitter: data.readUInt32BE(at + 12),
      lastSenderReport: data.readUInt32BE(at + 16),
      delaySinceLastSenderReport: data.readUInt32BE(at + 20),
    };
  });
}

function readSourceDescription(body: Buffer, count: number, complain: Complain): SourceDescription {
  const chunks = [];
  let at = 0;
  while (chunks.length < count && at + 4 <= body.length) {
    const ssrc = body.readUInt32BE(at);
    const items = [];
    for (at += 4; body[at]; at += 2 + (body[at + 1] ?? 0)) {
      const text = readText(body, at + 1, complain);
      if (text !== undefined) items.push({ type: body.readUInt8(at), text });
    }
    chunks.push({ ssrc, items });
    // One zero ends the items, and more fill the word.
    at += 4 - (at % 4);
  }
  if (chunks.length < count) complain(`it describes ${chunks.length} of ${count} sources`);
  return { type: 'source-description', chunks };
}

function readBye(body: Buffer, count: number, complain: Complain): Bye {
  const length = Math.min(count, Math.floor(body.length / 4));
  if (length < count) complain(`its BYE has ${length} of ${count} sources`);
  const ssrcs = Array.from({ length }, (_, index) => body.readUInt32BE(4 * index));
  const reason = body[4 * count] ? readText(body, 4 * count, complain) : undefined;
  return { type: 'bye', ssrcs, ...(reason && { reason }) };
}

function readText(body: Buffer, at: number, complain: Complain): string | undefined {
  const end = at + 1 + (body[at] ?? 0);
  if (end <= body.length) return body.toString('utf8', at + 1, end);
  complain('a text is cut off');
  return undefined;
}
