import type { Format, Presentation } from '../../core/format.js';
import { box, fullBox, u16, u32, u64, zeros } from './box.js';
import { languageCode } from './labels.js';

const FIXED_ONE = 0x10000;
const ENABLED = 1;
const IN_MOVIE = 2;
const SELF_CONTAINED = 1;

const HANDLERS = {
  video: { type: 'vide', header: fullBox('vmhd', 0, 1, zeros(8)) },
  audio: { type: 'soun', header: fullBox('smhd', 0, 0, zeros(4)) },
  application: { type: 'meta', header: fullBox('nmhd', 0, 0) },
};

/** Mirrors a picture, turns it clockwise, and moves it back into view (ISO/IEC 14496-12, 6.2.2). */
function matrix({ rotation = 0, mirrored }: Presentation = {}, width = 0, height = 0): Buffer {
  const radians = (rotation * Math.PI) / 180;
  const d = Math.round(Math.cos(radians));
  const sin = Math.round(Math.sin(radians));
  const [a, b, c] = mirrored ? [-d, -sin, -sin] : [d, sin, -sin];
  const x = c < 0 ? height : a < 0 ? width : 0;
  const y = b < 0 ? width : d < 0 ? height : 0;
  const fixed = [a, b, 0, c, d, 0, x, y].map((value) => (value * FIXED_ONE) >>> 0);
  return u32(...fixed, 0x40000000);
}

/** Dates, a few fields and a duration: version 1, with 64 bits, if the duration needs that. */
function timedBox(
  type: string,
  flags: number,
  fields: number[],
  duration: number,
  ...rest: Buffer[]
): Buffer {
  if (duration < 2 ** 31) return fullBox(type, 0, flags, u32(0, 0, ...fields, duration), ...rest);
  return fullBox(type, 1, flags, zeros(16), u32(...fields), u64(duration), ...rest);
}

export function movieHeader(timescale: number, duration: number, nextTrackId: number): Buffer {
  const rest = [u32(FIXED_ONE), u16(0x100), zeros(10), matrix(), zeros(24), u32(nextTrackId)];
  return timedBox('mvhd', 0, [timescale], duration, ...rest);
}

/** `duration` is in the movie's timescale. A track that is no default plays only when chosen. */
export function trackHeader(
  id: number,
  format: Format,
  duration = 0,
  { isDefault, group }: NonNullable<Format['selection']> = { isDefault: true, group: 0 },
): Buffer {
  const video = format.type === 'video' ? format : undefined;
  const { width = 0, height = 0, pixelAspect: [across, down] = [1, 1] } = video ?? {};
  const shownWidth = Math.min(Math.round((width * across) / down), 0xffff);
  const volume = format.type === 'audio' ? 0x100 : 0;
  const rest = [
    zeros(8),
    u16(0, group, volume, 0),
    matrix(video, shownWidth, height),
    u16(shownWidth, 0, height, 0),
  ];
  return timedBox('tkhd', IN_MOVIE + (isDefault ? ENABLED : 0), [id, 0], duration, ...rest);
}

/** The `mdia` around a track's tables. Its timescale is the format's clock rate. */
export function media(
  { type, clockRate, labels }: Format,
  duration: number,
  sampleTable: Buffer,
): Buffer {
  const handler = HANDLERS[type];
  const name = Buffer.from(`${labels?.handlerName ?? type}\0`);
  const dataLocation = box(
    'dinf',
    fullBox('dref', 0, 0, u32(1), fullBox('url ', 0, SELF_CONTAINED)),
  );
  return box(
    'mdia',
    timedBox('mdhd', 0, [clockRate], duration, u16(languageCode(labels), 0)),
    fullBox('hdlr', 0, 0, u32(0), Buffer.from(handler.type), zeros(12), name),
    box('minf', handler.header, dataLocation, sampleTable),
  );
}
