import { MillraceError } from '../../core/errors.js';
import { PACKET_TYPES } from './packet.js';
import type { ReceptionReport, RtcpPacket, SourceDescription } from './packet.js';

const MAX_COUNT = 31;
const MAX_TEXT_BYTES = 255;

/** Writes a compound RTCP packet (RFC 3550, 6). Throws `RTCP_MALFORMED` if a value does not fit. */
export function serializeRtcpPackets(packets: readonly RtcpPacket[]): Buffer {
  return Buffer.concat(packets.flatMap(serializePacket));
}

function serializePacket(packet: RtcpPacket): Buffer[] {
  if (packet.type === 'other') return withHeader(packet.packetType, packet.count, [packet.data]);
  const packetType = PACKET_TYPES[packet.type];
  switch (packet.type) {
    case 'sender-report':
      return withHeader(packetType, packet.reports.length, [
        unsigned('SSRC', packet.ssrc),
        unsigned('NTP seconds', Number(packet.ntpTime >> 32n)),
        unsigned('NTP fraction', Number(packet.ntpTime & 0xffffffffn)),
        unsigned('RTP timestamp', packet.rtpTimestamp),
        unsigned('packet count', packet.packetCount),
        unsigned('octet count', packet.octetCount),
        ...packet.reports.flatMap(reportParts),
      ]);
    case 'receiver-report':
      return withHeader(packetType, packet.reports.length, [
        unsigned('SSRC', packet.ssrc),
        ...packet.reports.flatMap(reportParts),
      ]);
    case 'source-description':
      return withHeader(packetType, packet.chunks.length, packet.chunks.map(serializeChunk));
    case 'bye':
      return withHeader(packetType, packet.ssrcs.length, [
        ...packet.ssrcs.map((ssrc) => unsigned('SSRC', ssrc)),
        padded(packet.reason ? [counted(packet.reason)] : []),
      ]);
  }
}

function withHeader(packetType: number, count: number, parts: Buffer[]): Buffer[] {
  const body = Buffer.concat(parts);
  return [
    Buffer.of(0x80 | check('count', count, 0, MAX_COUNT), check('type', packetType, 192, 223)),
    unsigned('length in words', body.length / 4, 2),
    body,
  ];
}

function serializeChunk({ ssrc, items }: SourceDescription['chunks'][number]): Buffer {
  const parts = [unsigned('SSRC', ssrc)];
  for (const { type, text } of items) {
    parts.push(Buffer.of(check('item type', type, 1, 0xff)), counted(text));
  }
  return padded([...parts, Buffer.of(0)]);
}

function reportParts(report: ReceptionReport): Buffer[] {
  const lost = check('count of lost packets', report.packetsLost, -0x800000, 0x7fffff);
  return [
    unsigned('SSRC', report.ssrc),
    unsigned('fraction lost', report.fractionLost, 1),
    unsigned('count of lost packets', lost & 0xffffff, 3),
    unsigned('highest sequence number', report.highestSequenceNumber),
    unsigned('jitter', report.jitter),
    unsigned('last sender report', report.lastSenderReport),
    unsigned('delay since the last sender report', report.delaySinceLastSenderReport),
  ];
}

function counted(text: string): Buffer {
  const bytes = Buffer.from(text);
  return Buffer.of(check('text length in bytes', bytes.length, 0, MAX_TEXT_BYTES), ...bytes);
}

function padded(parts: Buffer[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  return Buffer.concat(parts, 4 * Math.ceil(length / 4));
}

function unsigned(name: string, value: number, bytes = 4): Buffer {
  const data = Buffer.allocUnsafe(bytes);
  data.writeUIntBE(check(name, value, 0, 256 ** bytes - 1), 0, bytes);
  return data;
}

function check(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new MillraceError(
    'RTCP_MALFORMED',
    `Not a valid RTCP packet: its ${name} is ${value}, not a whole number from ${min} to ${max}.`,
  );
}
