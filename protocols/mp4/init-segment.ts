import type { Format } from '../../core/format.js';
import { box, fullBox, u16, u32, zeros } from './box.js';

const FIXED_ONE = 0x10000;
const MOVIE_TIMESCALE = 1000;
const LANGUAGE_UNDETERMINED = 0x55c4;
const ENABLED_IN_MOVIE = 3;
const SELF_CONTAINED = 1;

const HANDLERS = {
  video: { type: 'vide', header: fullBox('vmhd', 0, 1, zeros(8)) },
  audio: { type: 'soun', header: fullBox('smhd', 0, 0, zeros(4)) },
  application: { type: 'meta', header: fullBox('nmhd', 0, 0) },
};

/** A track as `moov` describes it. Its timescale is the format's clock rate. */
export interface TrackDescription {
  readonly id: number;
  readonly format: Format;
  readonly sampleEntry: Buffer;
}

/** Turns a picture clockwise, and moves it back into view (ISO/IEC 14496-12, 6.2.2). */
function matrix(rotation = 0, width = 0, height = 0): Buffer {
  const radians = (rotation * Math.PI) / 180;
  const [cos, sin] = [Math.round(Math.cos(radians)), Math.round(Math.sin(radians))];
  const [x, y] = [sin > 0 ? height : cos < 0 ? width : 0, sin < 0 ? width : cos < 0 ? height : 0];
  const fixed = [cos, sin, 0, -sin, cos, 0, x, y].map((value) => (value * FIXED_ONE) >>> 0);
  return u32(...fixed, 0x40000000);
}

function trackHeader({ id, format }: TrackDescription): Buffer {
  const { width = 0, height = 0, rotation } = format.type === 'video' ? format : {};
  const volume = format.type === 'audio' ? 0x100 : 0;
  return fullBox(
    'tkhd',
    0,
    ENABLED_IN_MOVIE,
    u32(0, 0, id, 0, 0, 0, 0),
    u16(0, 0, volume, 0),
    matrix(rotation, width, height),
    u16(width, 0, height, 0),
  );
}

function track(description: TrackDescription): Buffer {
  const { format, sampleEntry } = description;
  const handler = HANDLERS[format.type];
  const sampleTable = box(
    'stbl',
    fullBox('stsd', 0, 0, u32(1), sampleEntry),
    fullBox('stts', 0, 0, u32(0)),
    fullBox('stsc', 0, 0, u32(0)),
    fullBox('stsz', 0, 0, u32(0, 0)),
    fullBox('stco', 0, 0, u32(0)),
  );
  const dataLocation = box(
    'dinf',
    fullBox('dref', 0, 0, u32(1), fullBox('url ', 0, SELF_CONTAINED)),
  );
  const media = box(
    'mdia',
    fullBox('mdhd', 0, 0, u32(0, 0, format.clockRate, 0), u16(LANGUAGE_UNDETERMINED, 0)),
    fullBox(
      'hdlr',
      0,
      0,
      u32(0),
      Buffer.from(handler.type),
      zeros(12),
      Buffer.from(`${format.type}\0`),
    ),
    box('minf', handler.header, dataLocation, sampleTable),
  );
  return box('trak', trackHeader(description), media);
}

/** The `ftyp` and `moov` of a fragmented MP4 stream (ISO/IEC 14496-12, 8.8). */
export function initSegment(tracks: readonly TrackDescription[]): Buffer {
  const nextTrackId = Math.max(...tracks.map(({ id }) => id)) + 1;
  const header = fullBox(
    'mvhd',
    0,
    0,
    u32(0, 0, MOVIE_TIMESCALE, 0, FIXED_ONE),
    u16(0x100),
    zeros(10),
    matrix(),
    zeros(24),
    u32(nextTrackId),
  );
  const defaults = tracks.map(({ id }) => fullBox('trex', 0, 0, u32(id, 1, 0, 0, 0)));
  return Buffer.concat([
    box('ftyp', Buffer.from('iso5'), u32(1), Buffer.from('iso5iso6mp41')),
    box('moov', header, ...tracks.map(track), box('mvex', ...defaults)),
  ]);
}
