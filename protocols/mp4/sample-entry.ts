import type { Presentation } from '../../core/format.js';
import { box, u16, u32, zeros } from './box.js';

const DATA_REFERENCE = Buffer.concat([zeros(6), u16(1)]);
const DPI_72 = 0x00480000;

/** A VisualSampleEntry (ISO/IEC 14496-12, 12.1.3) around a codec's own boxes. */
export function visualSampleEntry(
  type: string,
  { width, height }: { width: number; height: number },
  { pixelAspect, colourBoxes = '' }: Presentation,
  ...boxes: readonly Buffer[]
): Buffer {
  const compressorName = zeros(32);
  return box(
    type,
    DATA_REFERENCE,
    zeros(16),
    u16(width, height),
    u32(DPI_72, DPI_72, 0),
    u16(1),
    compressorName,
    u16(24, 0xffff),
    ...boxes,
    Buffer.from(colourBoxes, 'base64'),
    ...(pixelAspect ? [box('pasp', u32(...pixelAspect))] : []),
  );
}

/** An AudioSampleEntry (ISO/IEC 14496-12, 12.2.3) around a codec's own boxes. */
export function audioSampleEntry(
  type: string,
  { channels, sampleRate }: { channels: number; sampleRate: number },
  ...boxes: readonly Buffer[]
): Buffer {
  // The field is 16.16 fixed point. For a higher rate, readers go by the codec's own box.
  let rate = sampleRate;
  while (rate > 0xffff) rate = Math.floor(rate / 2);
  return box(type, DATA_REFERENCE, zeros(8), u16(channels, 16, 0, 0, rate, 0), ...boxes);
}
