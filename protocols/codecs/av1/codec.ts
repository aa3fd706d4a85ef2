import type { VideoFormat } from '../../../core/format.js';
import { box } from '../../mp4/box.js';
import { visualSampleEntry } from '../../mp4/sample-entry.js';
import type { Codec } from '../codec.js';
import { KeyFrameParser, type KeyFrameInfo } from '../key-frame-parser.js';
import { noRtp } from '../no-rtp.js';
import { obusIn, ObuType, type Obu } from './obus.js';
import { readSequenceHeader } from './sequence-header.js';

const RECORD_BYTES = 4;
/** The first four bits of a frame header: not shown before, a key frame, and shown at once. */
const SHOWN_KEY_FRAME = 0b0001;

/** A place to start has a sequence header and then a key frame (AV1 in ISOBMFF, 2.4). */
function readKeyFrame(data: Buffer, { config }: VideoFormat): KeyFrameInfo | undefined {
  let sequence: Obu | undefined;
  for (const obu of obusIn(data)) {
    if (obu.type === ObuType.sequenceHeader) sequence = obu;
    if (obu.type !== ObuType.frame && obu.type !== ObuType.frameHeader) continue;
    const isKey = (obu.payload[0] ?? 0) >> 4 === SHOWN_KEY_FRAME;
    if (isKey && config) sequence ??= sequenceIn(config);
    const header = sequence && readSequenceHeader(sequence.payload);
    if (!sequence || !header || !(isKey || header.isReduced)) return undefined;
    const own = Buffer.concat([header.record, sequence.bytes]);
    // A config that agrees is kept, as it may hold the light levels of HDR as well.
    const agrees = config?.subarray(0, own.length).equals(own) ?? false;
    return { width: header.width, height: header.height, config: config && agrees ? config : own };
  }
  return undefined;
}

function sequenceIn(config: Buffer): Obu | undefined {
  const [first] = obusIn(config.subarray(RECORD_BYTES));
  return first?.type === ObuType.sequenceHeader ? first : undefined;
}

/** AV1 in ISOBMFF, 5. */
function codecString(config: Buffer): string {
  const [, first = 0, second = 0] = config;
  const level = String(first & 31).padStart(2, '0');
  const depth = second & 0x20 ? '12' : second & 0x40 ? '10' : '08';
  return `av01.${first >> 5}.${level}${second & 0x80 ? 'H' : 'M'}.${depth}`;
}

/** A sample should not have one (AV1 in ISOBMFF, 2.4). */
function withoutDelimiter(data: Buffer): Buffer {
  const [first] = obusIn(data);
  return first?.type === ObuType.temporalDelimiter ? data.subarray(first.bytes.length) : data;
}

/** AV1 from files to MP4. A frame is a temporal unit, and a format's `config` is that of `av1C`. */
export const av1: Codec = {
  name: 'av1',
  type: 'video',
  ...noRtp('Millrace does not carry AV1 in RTP. Use H.264 or H.265.'),
  createParser: (context) => new KeyFrameParser('AV1', readKeyFrame, context),
  sampleEntryTypes: ['av01'],
  fromSampleEntry(find, clockRate, size) {
    const config = find('av1C');
    return {
      format: { type: 'video', codec: 'av1', clockRate, ...size, ...(config && { config }) },
    };
  },
  mp4(given) {
    const format = given as VideoFormat;
    const { width, height, config } = format;
    if (!width || !height || !config || config.length < RECORD_BYTES) return undefined;
    return {
      sampleEntry: visualSampleEntry('av01', { width, height }, format, box('av1C', config)),
      codecString: codecString(config),
      toSample: withoutDelimiter,
    };
  },
};
