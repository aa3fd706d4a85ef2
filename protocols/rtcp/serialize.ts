import { MillraceError } from '../../core/errors.js';
import { PACKET_TYPES, type ReceptionReport, type RtcpPacket } from './packet.js';

const MAX_COUNT = 31;
const MAX_TEXT_BYTES = 255;

/** Writes a compound RTCP packet (RFC 3550, 6). Throws `RTCP_MALFORMED` if a value does not fit. */
export function serializeRtcpPackets(packets: readonly RtcpPacket[]): Buffer {
  return Buffer.concat(packets.flatMap(serializePacket));
}

function serializePacket(packet: RtcpPacket): Buffer[] {
  const [count, parts] = bodyOf(packet);
  const body = Buffer.concat(parts);
  const packetType = packet.type === 'other' ? packet.packetType : PACKET_TYPES[packet.type];
  return [
    Buffer.of(0x80 | check('count', count, 0, MAX_COUNT), check('type', packetType, 192, 223)),
    unsigned('length in words', body.length / 4, 2),
    body,
  ];
}

function bodyOf(packet: RtcpPacket): [count: number, parts: Buffer[]] {
  switch (packet.type) {
    case 'sender-report':
      return [
        packet.reports.length,
        [
          unsigned('SSRC', packet.ssrc),
          unsigned('NTP seconds', Number(packet.ntpTime >> 32n)),
          unsigned('NTP fraction', Number(packet.ntpTime & 0xffffffffn)),
          unsigned('RTP timestamp', packet.rtpTimestamp),
          unsigned('packet count', packet.packetCount),
          unsigned('octet count', packet.octetCount),
          ...packet.reports.flatMap(reportParts),
        ],
      ];
    case 'receiver-report':
      return [
        packet.reports.length,
        [unsigned('SSRC', packet.ssrc), ...packet.reports.flatMap(reportParts)],
      ];
    case 'source-description':
      return [
        packet.chunks.length,
        packet.chunks.map(({ ssrc, items }) =>
          padded([
            unsigned('SSRC', ssrc),
            ...items.flatMap((item) => [
              Buffer.of(check('item type', item.type, 1, 0xff)),
              counted(item.text),
            ]),
            Buffer.of(0),
          ]),
        ),
      ];
    case 'bye':
      return [
        packet.ssrcs.length,
        [
          ...packet.ssrcs.map((ssrc) => unsigned('SSRC', ssrc)),
          padded(packet.reason ? [counted(packet.reason)] : []),
        ],
      ];
    case 'other':
      return [packet.count, [packet.data]];
  }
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
