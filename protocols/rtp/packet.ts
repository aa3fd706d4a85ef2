import { isBorrowed, owned } from '../../core/memory/borrowed.js';
import type { RtpFields } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';
import { viewOf } from '../../core/memory/views.js';
import { uint16, uint32 } from '../bytes.js';

export const RTP_HEADER_BYTES = 12;
const VERSION = 2;
const MAX_CSRCS = 15;

function malformed(reason: string): MillraceError {
  return new MillraceError('RTP_MALFORMED', `Not a valid RTP packet: ${reason}.`);
}

/** Reads an RTP packet (RFC 3550, 5.1). The payload shares the given bytes. */
export function parseRtpPacket(data: Buffer): RtpFields {
  if (data.length < RTP_HEADER_BYTES) throw malformed(`it has only ${data.length} bytes`);
  const first = data[0] ?? 0;
  const second = data[1] ?? 0;
  if (first >> 6 !== VERSION) throw malformed(`its version is ${first >> 6}`);

  let offset = RTP_HEADER_BYTES + 4 * (first & 0x0f);
  if (offset > data.length) throw malformed('its CSRC list is cut off');
  let csrcs: number[] | undefined;
  for (let at = RTP_HEADER_BYTES; at < offset; at += 4) (csrcs ??= []).push(data.readUInt32BE(at));

  let extension: RtpFields['extension'];
  if (first & 0x10) {
    const start = offset + 4;
    const end = start > data.length ? Infinity : start + 4 * data.readUInt16BE(offset + 2);
    if (end > data.length) throw malformed('its header extension is cut off');
    extension = { profile: data.readUInt16BE(offset), data: data.subarray(start, end) };
    offset = end;
  }

  // Some cameras set the padding bit with no padding, so a count that cannot be true is ignored.
  const declaredPadding = first & 0x20 ? data.readUInt8(data.length - 1) : 0;
  const padding = declaredPadding <= data.length - offset ? declaredPadding : 0;
  return {
    payloadType: second & 0x7f,
    sequenceNumber: uint16(data, 2),
    timestamp: uint32(data, 4),
    ssrc: uint32(data, 8),
    marker: second >= 0x80,
    csrcs,
    extension,
    padding,
    payload: viewOf(data, offset, data.length - padding),
  };
}

function checkRange(name: string, value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw malformed(`its ${name} is ${value}, not a whole number from 0 to ${max}`);
}

/** Writes an RTP packet. */
export function serializeRtpPacket(packet: RtpFields): Buffer {
  const { csrcs = [], extension, padding = 0, payload } = packet;
  checkRange('CSRC count', csrcs.length, MAX_CSRCS);
  checkRange('padding', padding, 0xff);
  const extensionAt = RTP_HEADER_BYTES + 4 * csrcs.length;
  const payloadAt = extensionAt + (extension ? 4 + extension.data.length : 0);
  const data = Buffer.allocUnsafe(payloadAt + payload.length + padding);

  data[0] = (VERSION << 6) | (padding ? 0x20 : 0) | (extension ? 0x10 : 0) | csrcs.length;
  data[1] = (packet.marker ? 0x80 : 0) | checkRange('payload type', packet.payloadType, 0x7f);
  data.writeUInt16BE(checkRange('sequence number', packet.sequenceNumber, 0xffff), 2);
  data.writeUInt32BE(checkRange('timestamp', packet.timestamp, 0xffffffff), 4);
  data.writeUInt32BE(checkRange('SSRC', packet.ssrc, 0xffffffff), 8);
  csrcs.forEach((csrc, index) => {
    data.writeUInt32BE(checkRange('CSRC', csrc, 0xffffffff), RTP_HEADER_BYTES + 4 * index);
  });
  if (extension) {
    const words = checkRange('extension length in words', extension.data.length / 4, 0xffff);
    data.writeUInt16BE(checkRange('extension profile', extension.profile, 0xffff), extensionAt);
    data.writeUInt16BE(words, extensionAt + 2);
    extension.data.copy(data, extensionAt + 4);
  }
  payload.copy(data, payloadAt);
  if (padding) data.fill(0, data.length - padding).writeUInt8(padding, data.length - 1);
  return data;
}

/** Tells RTCP from RTP by the second byte (RFC 5761, 4). */
export function isRtcp(data: Buffer): boolean {
  const packetType = data[1] ?? 0;
  return packetType >= 200 && packetType <= 207;
}

/** How far sequence number `to` is ahead of `from`, across a wrap; negative if it is behind. */
export function sequenceDistance(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}

/** How far RTP timestamp `to` is ahead of `from`, across a wrap; negative if it is behind. */
export function timestampDistance(from: number, to: number): number {
  return (to - from) | 0;
}

/** A packet that may be kept beyond the read that brought it. */
export function ownedPacket<T extends RtpFields>(packet: T): T {
  const { payload, extension } = packet;
  if (!isBorrowed(payload)) return packet;
  return {
    ...packet,
    payload: owned(payload),
    extension: extension && { ...extension, data: owned(extension.data) },
  };
}
