import type { Frame } from '../../../core/chunks.js';
import { MillraceError } from '../../../core/errors.js';
import type { RtpFormat } from '../../../core/format.js';
import { u16, u32, u8 } from '../../mp4/box.js';
import type { RtpPayload } from '../codec.js';
import { Marker, readSegments, SAMPLINGS, type JpegShape } from './jpeg.js';
import { MAX_SIDE } from './size.js';
import { HUFFMAN_TABLES } from './tables.js';

const HAS_RESTARTS = 64;
/** The quality that means that each picture brings its tables. */
const OWN_TABLES = 255;

function unfit(reason: string): MillraceError {
  return new MillraceError(
    'FRAME_MALFORMED',
    `RTP cannot carry this JPEG: ${reason}. It takes baseline 4:2:0 or 4:2:2, with the standard ` +
      `Huffman tables and sides of ${MAX_SIDE} at most, unless the SDP gives the size.`,
  );
}

function hasStandardTables(content: Buffer): boolean {
  for (let at = 0; at < content.length;) {
    const table = HUFFMAN_TABLES.find((it) => it.equals(content.subarray(at, at + it.length)));
    if (!table) return false;
    at += table.length;
  }
  return true;
}

function takeApart(data: Buffer): JpegShape & { scan: Buffer } {
  const segments = readSegments(data);
  const all = (wanted: number): Buffer[] =>
    segments.filter(({ marker }) => marker === wanted).map(({ content }) => content);
  const [header] = all(Marker.baseline);
  const last = segments.at(-1);
  if (header?.length !== 15 || last?.marker !== Marker.scan) throw unfit('it is of another kind');
  const type = SAMPLINGS.indexOf(header.readUInt8(7));
  if (type < 0 || header[10] !== 0x11 || header[13] !== 0x11)
    throw unfit('its sampling is unusual');
  if (!all(Marker.huffman).every(hasStandardTables)) throw unfit('it has its own Huffman tables');
  const height = header.readUInt16BE(1);
  const width = header.readUInt16BE(3);

  const tables = new Map<number | undefined, Buffer>();
  for (const content of all(Marker.quantisers)) {
    for (let at = 0; at + 65 <= content.length; at += 65) {
      tables.set(content[at], content.subarray(at + 1, at + 65));
    }
  }
  const quantisers = [header[8], header[11]].flatMap((id) => tables.get(id) ?? []);
  if (quantisers.length < 2) throw unfit('it lacks 8-bit quantisation tables');
  const [restarts] = all(Marker.restartInterval);
  const restartInterval = restarts?.length === 2 ? restarts.readUInt16BE(0) : 0;
  return { width, height, type, restartInterval, quantisers, scan: data.subarray(last.end) };
}

/** Cuts a JPEG file into payloads (RFC 2435, 3.1). */
export function packetizeJpeg(
  { data }: Frame,
  maxBytes: number,
  { fmtp }: RtpFormat,
): RtpPayload[] {
  const { width, height, type, restartInterval, quantisers, scan } = takeApart(data);
  const isDeclared = Number(fmtp.width) === width && Number(fmtp.height) === height;
  if (Math.max(width, height) > MAX_SIDE && !isDeclared) throw unfit(`it is ${width}x${height}`);
  const blocksOf = (side: number): number => (side > MAX_SIDE ? 0 : Math.ceil(side / 8));
  const flags = type | (restartInterval > 0 ? HAS_RESTARTS : 0);
  const payloads: RtpPayload[] = [];
  for (let at = 0; at < scan.length;) {
    const header = Buffer.concat([
      u32(at),
      u8(flags, OWN_TABLES, blocksOf(width), blocksOf(height)),
      ...(restartInterval > 0 ? [u16(restartInterval, 0xffff)] : []),
      ...(at === 0 ? [u16(0, 128), ...quantisers] : []),
    ]);
    const end = at + Math.max(maxBytes - header.length, 1);
    const payload = Buffer.concat([header, scan.subarray(at, end)]);
    payloads.push({ payload, marker: end >= scan.length });
    at = end;
  }
  return payloads;
}
