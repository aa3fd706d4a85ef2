// How frames are written as tags (FLV 10.1, E.4.2 and E.4.3; Enhanced RTMP v2).
import type { Frame } from '../../core/chunks.js';
import type { AudioFormat, Format } from '../../core/format.js';
import { findCodec } from '../codecs/table.js';
import { findBox } from '../mp4/box-reader.js';
import { u8 } from '../mp4/box.js';

/** Where the boxes within an MP4 sample entry begin. */
const ENTRY_FIELDS_BYTES = { video: 86, audio: 36 };
const Packet = { header: 0, frames: 1 };
const FrameType = { key: 0x10, inter: 0x20 };

interface TagCodec {
  /** What metadata calls it: FLV's number, or the FourCC as a number. */
  readonly id: number;
  /** The bytes that begin a tag. */
  readonly prefix: (packet: number, frameType: number) => Buffer;
  /** Its decoder's configuration, out of the format or the boxes of its MP4 sample entry. */
  readonly config: (boxes: Buffer, format: Format) => Buffer | undefined;
}

const HVC1 = Buffer.from('hvc1');
const OPUS = Buffer.from('Opus');
const NO_DELAY = u8(0, 0, 0);

const CODECS: Readonly<Record<string, TagCodec>> = {
  h264: {
    id: 7,
    prefix: (packet, frameType) => u8(frameType | 7, packet),
    config: (boxes) => {
      const record = findBox(boxes, 'avcC');
      // Unlike Enhanced RTMP, FLV has a delay in the header too.
      return record && Buffer.concat([NO_DELAY, record]);
    },
  },
  h265: {
    id: HVC1.readUInt32BE(),
    prefix: (packet, frameType) => u8(0x80 | frameType | packet, ...HVC1),
    config: (boxes) => findBox(boxes, 'hvcC'),
  },
  aac: {
    id: 10,
    prefix: (packet) => u8(0xaf, packet),
    config: (_, format) => (format as AudioFormat).config,
  },
  opus: {
    id: OPUS.readUInt32BE(),
    prefix: (packet) => u8(0x90 | packet, ...OPUS),
    config: (boxes) => opusHead(findBox(boxes, 'dOps')),
  },
};

/** The fields of MP4's `dOps` are those of RFC 7845, 5.1, in the other byte order. */
function opusHead(dOps: Buffer | undefined): Buffer | undefined {
  if (!dOps || dOps.length < 11) return undefined;
  const fields = Buffer.from(dOps);
  fields[0] = 1;
  fields.subarray(2, 4).reverse();
  fields.subarray(4, 8).reverse();
  fields.subarray(8, 10).reverse();
  return Buffer.concat([Buffer.from('OpusHead'), fields]);
}

/** How the frames of one format are sent. */
export interface TagPacking {
  readonly codecId: number;
  /** The body of the sequence header. */
  readonly header: Buffer;
  body(frame: Frame, delayMs: number): Buffer;
}

/** True if a track's frames can be sent over RTMP. */
export function fitsRtmp({ codec }: { readonly codec: string }): boolean {
  return Object.hasOwn(CODECS, codec);
}

/** Undefined if the format does not say enough yet. */
export function tagPacking(format: Format): TagPacking | undefined {
  const codec = CODECS[format.codec];
  const mp4 = findCodec(format.codec)?.mp4?.(format);
  if (!codec || !mp4 || format.type === 'application') return undefined;
  const config = codec.config(mp4.sampleEntry.subarray(ENTRY_FIELDS_BYTES[format.type]), format);
  if (!config) return undefined;
  return {
    codecId: codec.id,
    header: Buffer.concat([codec.prefix(Packet.header, FrameType.key), config]),
    body({ data, dts, keyframe }, delayMs) {
      const prefix = codec.prefix(Packet.frames, keyframe ? FrameType.key : FrameType.inter);
      const delay = format.type === 'video' ? [u8(delayMs >> 16, delayMs >> 8, delayMs)] : [];
      return Buffer.concat([prefix, ...delay, mp4.toSample?.(data, dts) ?? data]);
    },
  };
}
