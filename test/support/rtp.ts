// Runs chunks through elements, and builds RTP by hand.
import { Readable, type Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Frame, RtpPacket } from '../../core/chunks.js';
import type { RtpFormat } from '../../core/format.js';
import { parseSdp } from '../../protocols/sdp/parse.js';

/** What comes out of a chain of elements. */
export async function through<T = Frame>(
  chunks: Iterable<unknown>,
  ...chain: Duplex[]
): Promise<T[]> {
  const results: T[] = [];
  const collect = async (output: AsyncIterable<T>) => {
    for await (const chunk of output) results.push(chunk);
  };
  await pipeline([Readable.from(chunks), ...chain, collect] as never);
  return results;
}

export function rtpFormat(media: string, rtpmap: string, fmtp = ''): RtpFormat {
  return parseSdp(`m=${media} 0 RTP/AVP 96\na=rtpmap:96 ${rtpmap}\na=fmtp:96 ${fmtp}\n`).tracks[0];
}

export function packet(
  format: RtpFormat,
  payload: Buffer,
  pts = 0,
  more: Partial<RtpPacket> = {},
): RtpPacket {
  const header = { payloadType: 96, sequenceNumber: 0, ssrc: 1, marker: true, timestamp: pts };
  return { ...header, format, payload, pts, wallclock: 0, discontinuity: false, ...more };
}

/** The NAL units of a length-prefixed frame. */
export function unitsOf({ data }: Frame): Buffer[] {
  const units = [];
  for (let at = 0; at < data.length; at += 4 + data.readUInt32BE(at)) {
    units.push(data.subarray(at + 4, at + 4 + data.readUInt32BE(at)));
  }
  return units;
}

export const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const bytesOf = (frames: readonly Frame[]) =>
  frames.map(({ data }) => data.toString('base64'));

/** Cuts bytes at these offsets, which may be in any order and past the end. */
export function splitAt(bytes: Buffer, offsets: readonly number[]): Buffer[] {
  const cuts = [
    0,
    ...offsets.map((at) => at % (bytes.length + 1)).sort((a, b) => a - b),
    bytes.length,
  ];
  return cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end));
}
