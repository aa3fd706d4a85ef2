import { fullBox, u16, u32, u8 } from '../../mp4/box.js';
import { audioSampleEntry } from '../../mp4/sample-entry.js';
import type { Mp4Packing, StoredFormat } from '../codec.js';
import { describeAac, type AacStream } from './config.js';
import { silentFrame } from './silence.js';

/** Descriptor tags (ISO/IEC 14496-1, 7.2.2.1). */
const Tag = { stream: 3, decoderConfig: 4, decoderInfo: 5, syncLayer: 6 };
const MPEG4_AUDIO = 0x40;
/** With MPEG-2's three profiles. */
const AAC_TYPES = [MPEG4_AUDIO, 0x66, 0x67, 0x68];
const AUDIO_STREAM = 0x15;
const MP4_SYNC_LAYER = 2;

/** `mp4a` with its `esds` (ISO/IEC 14496-14, 5.6). */
export function aacPacking({ format, config }: AacStream, clockRate: number): Mp4Packing {
  const ticks = Math.round((config.frameSamples * clockRate) / config.sampleRate);
  const unknownBufferSizeAndRates = [u8(0, 0, 0), u32(0, 0)];
  const stream = descriptor(
    Tag.stream,
    u16(0),
    u8(0),
    descriptor(
      Tag.decoderConfig,
      u8(MPEG4_AUDIO, AUDIO_STREAM),
      ...unknownBufferSizeAndRates,
      descriptor(Tag.decoderInfo, format.config),
    ),
    descriptor(Tag.syncLayer, u8(MP4_SYNC_LAYER)),
  );
  return {
    sampleEntry: audioSampleEntry('mp4a', format, fullBox('esds', 0, 0, stream)),
    codecString: `mp4a.40.${config.signalledType}`,
    duration: () => ticks,
    silence: silentFrame(config),
  };
}

function descriptor(tag: number, ...contents: readonly Buffer[]): Buffer {
  const body = Buffer.concat(contents);
  const size = [body.length & 0x7f];
  for (let rest = body.length >> 7; rest > 0; rest >>= 7) size.unshift(0x80 | (rest & 0x7f));
  return Buffer.concat([u8(tag, ...size), body]);
}

/** The content of the first descriptor with a tag, in the content of `esds`. */
function findDescriptor(esds: Buffer | undefined, wanted: number): Buffer | undefined {
  for (let at = 4; esds && at < esds.length;) {
    const tag = esds[at++];
    let size = 0;
    for (let byte = 0x80; byte & 0x80; size = size * 128 + (byte & 0x7f)) byte = esds[at++] ?? 0;
    if (tag === wanted) return esds.subarray(at, at + size);
    if (tag === Tag.stream) {
      const flags = esds[at + 2] ?? 0;
      at += flags & 0x80 ? 5 : 3;
      at += (flags & 0x40 ? 1 + (esds[at] ?? 0) : 0) + (flags & 0x20 ? 2 : 0);
    } else at += tag === Tag.decoderConfig ? 13 : size;
  }
  return undefined;
}

/** Which codec the content of `esds` describes. */
export function objectTypeOf(esds: Buffer | undefined): number | undefined {
  return findDescriptor(esds, Tag.decoderConfig)?.[0];
}

/** Reads the content of `esds`. Undefined if it describes other audio, such as MP3. */
export function readDescriptors(
  esds: Buffer | undefined,
  clockRate: number,
): StoredFormat | undefined {
  if (!AAC_TYPES.includes(objectTypeOf(esds) ?? MPEG4_AUDIO)) return undefined;
  const config = findDescriptor(esds, Tag.decoderInfo);
  const format = config && describeAac(config)?.format;
  return format && { format: { ...format, clockRate } };
}
