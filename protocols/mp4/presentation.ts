// What a track's header and sample entry say about how its pictures are shown.
import { presentationOf, type Presentation } from '../../core/format.js';
import { box } from './box.js';
import { boxesIn, findBox } from './box-reader.js';

export const VISUAL_FIELDS_BYTES = 78;
/** The colour space, and the light levels of HDR (ISO/IEC 14496-12, 12.1.5 to 12.1.7). */
const COLOUR_BOXES = ['colr', 'clli', 'mdcv'];
/** Room for an ICC profile. Every format of the track holds these bytes. */
const MAX_COLOUR_BYTES = 64 * 1024;
/** Where a matrix starts in a version 0 box. Version 1 has three longer times before it. */
const MATRIX_AT = { mvhd: 36, tkhd: 40 };
const MATRIX_BYTES = 36;

/** The part of a matrix that turns and mirrors (ISO/IEC 14496-12, 6.2.2). */
type Transform = readonly [a: number, b: number, c: number, d: number];

/** The content of a header from its matrix on. */
function fromMatrix(parent: Buffer, type: keyof typeof MATRIX_AT): Buffer {
  const header = findBox(parent, type) ?? Buffer.alloc(0);
  return header.subarray(MATRIX_AT[type] + (header[0] === 1 ? 12 : 0));
}

function readTransform(matrix: Buffer): Transform {
  const at = (index: number): number =>
    matrix.length < MATRIX_BYTES ? 0 : matrix.readInt32BE(4 * index);
  return at(0) || at(1) ? [at(0), at(1), at(3), at(4)] : [1, 0, 0, 1];
}

/** The track's matrix and then the movie's, to the nearest right angle. */
function orientation([a, b, c, d]: Transform, [e, f, g, h]: Transform): Presentation {
  const mirrored = (a * d - b * c) * (e * h - f * g) < 0;
  const sign = mirrored ? -1 : 1;
  const radians = Math.atan2(sign * (a * f + b * h), sign * (a * e + b * g));
  return { rotation: ((Math.round(radians / (Math.PI / 2)) + 4) % 4) * 90, mirrored };
}

function ratio(horizontal: number, vertical: number): Presentation['pixelAspect'] {
  if (horizontal === 0 || vertical === 0) return undefined;
  let divisor = horizontal;
  for (let rest = vertical; rest > 0;) [divisor, rest] = [rest, divisor % rest];
  return [horizontal / divisor, vertical / divisor];
}

/** Some writers stretch a picture only by the size in the track's header. */
function stretchOf(size: Buffer, entries: Buffer): Presentation['pixelAspect'] {
  const [first, second] = boxesIn(entries);
  // With several entries, there is no telling to which of them the size belongs.
  const entry = second ? undefined : first?.[1];
  if (size.length < 8 || !entry || entry.length < VISUAL_FIELDS_BYTES) return undefined;
  // The size is then that of a cropped picture.
  if (findBox(entry.subarray(VISUAL_FIELDS_BYTES), 'clap')) return undefined;
  const horizontal = size.readUInt16BE(0) * entry.readUInt16BE(26);
  const vertical = size.readUInt16BE(4) * entry.readUInt16BE(24);
  return horizontal === vertical ? undefined : ratio(horizontal, vertical);
}

function readColourBoxes(boxes: Buffer): string {
  const kept: Buffer[] = [];
  let bytes = 0;
  for (const [type, content] of boxesIn(boxes)) {
    if (COLOUR_BOXES.includes(type) && (bytes += 8 + content.length) <= MAX_COLOUR_BYTES)
      kept.push(box(type, content));
  }
  return Buffer.concat(kept).toString('base64');
}

/** What holds for all of a video track, from the contents of `moov`, `trak` and its entries. */
export function trackPresentation(moov: Buffer, trak: Buffer, entries: Buffer): Presentation {
  const matrix = fromMatrix(trak, 'tkhd');
  return presentationOf({
    ...orientation(readTransform(matrix), readTransform(fromMatrix(moov, 'mvhd'))),
    pixelAspect: stretchOf(matrix.subarray(MATRIX_BYTES), entries),
  });
}

/** What the content of a visual sample entry adds to that. */
export function entryPresentation(entry: Buffer): Presentation {
  const boxes = entry.subarray(VISUAL_FIELDS_BYTES);
  const pasp = findBox(boxes, 'pasp');
  return presentationOf({
    pixelAspect:
      pasp && pasp.length >= 8 ? ratio(pasp.readUInt32BE(0), pasp.readUInt32BE(4)) : undefined,
    colourBoxes: readColourBoxes(boxes),
  });
}
