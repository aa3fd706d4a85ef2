import { createHash } from 'node:crypto';
import type { RtspMessage } from '../../../protocols/rtsp/message.js';
import { RtspParser, type RtspParserOptions } from '../../../protocols/rtsp/parser.js';

export const OK = Buffer.from('RTSP/1.0 200 OK\r\nCSeq: 7\r\n\r\n');

/** Bytes that look like compressed video, and are the same for the same seed. */
export function noise(length: number, seed: number | string): Buffer {
  return createHash('shake128', { outputLength: length }).update(String(seed)).digest();
}

export function frame(channel: number, data: Buffer): Buffer {
  return Buffer.concat([Buffer.from([0x24, channel, data.length >> 8, data.length & 0xff]), data]);
}

/** A `$` frame that holds an RTP packet of `length` bytes. */
export function rtp(
  sequence: number,
  { channel = 0, length = 1400, marker = false, ssrc = 0xcafe0000 + channel } = {},
): Buffer {
  const data = noise(length, `${channel}/${sequence}`);
  data.set([0x80, (marker ? 0x80 : 0) | 96]);
  data.writeUInt16BE(sequence & 0xffff, 2);
  data.writeUInt32BE(9000, 4);
  data.writeUInt32BE(ssrc, 8);
  return frame(channel, data);
}

export function pieces(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

export function parse(
  reads: readonly (Buffer | string)[],
  { end = true, ...options }: Partial<RtspParserOptions> & { end?: boolean } = {},
) {
  const messages: RtspMessage[] = [];
  const warnings: string[] = [];
  const parser = new RtspParser({
    ...options,
    onMessage: (message) => messages.push(message),
    warn: (code) => warnings.push(code),
  });
  for (const read of reads) parser.push(typeof read === 'string' ? Buffer.from(read) : read);
  if (end) parser.end();
  return { messages, warnings, parser };
}

/** A message as plain values, for comparing. */
export function plain(message: RtspMessage) {
  return message.type === 'data' ? message : { ...message, headers: [...message.headers] };
}
