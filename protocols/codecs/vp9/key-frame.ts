import { BitReader } from '../bit-reader.js';

const FRAME_MARKER = 2;
const SYNC_CODE = 0x498342;
const RGB = 7;
/** The matrix of ISO/IEC 23091-2 for each of VP9's colour spaces. */
const MATRICES = [2, 5, 1, 6, 7, 9, 2, 0];
/** The value of `vpcC` for no subsampling, 4:4:0, 4:2:2 and 4:2:0. It has none for 4:4:0. */
const SUBSAMPLINGS = [3, 3, 2, 1];

/** What the header of a key frame says (VP9 specification, 6.2). */
export interface Vp9KeyFrame {
  readonly profile: number;
  readonly bitDepth: number;
  /** As `vpcC` has it. */
  readonly subsampling: number;
  readonly isFullRange: boolean;
  readonly matrix: number;
  readonly width: number;
  readonly height: number;
}

/** Undefined for any other frame. A superframe begins with its first frame, so it can be given too. */
export function readVp9KeyFrame(data: Buffer): Vp9KeyFrame | undefined {
  const reader = new BitReader(data);
  if (reader.bits(2) !== FRAME_MARKER) return undefined;
  const profile = reader.bits(1) + 2 * reader.bits(1);
  if (profile === 3) reader.skip(1);
  const isRepeatedOrPredicted = reader.bits(2) !== 0;
  reader.skip(2);
  if (isRepeatedOrPredicted || reader.bits(24) !== SYNC_CODE) return undefined;
  const bitDepth = profile < 2 ? 8 : 10 + 2 * reader.bits(1);
  const space = reader.bits(3);
  const isFullRange = space === RGB || reader.flag();
  const statesSubsampling = profile % 2 === 1;
  const halved = space === RGB ? 0 : statesSubsampling ? reader.bits(2) : 3;
  if (statesSubsampling) reader.skip(1);
  const width = reader.bits(16) + 1;
  const height = reader.bits(16) + 1;
  if (reader.failed) return undefined;
  const subsampling = SUBSAMPLINGS[halved] ?? 1;
  const matrix = MATRICES[space] ?? 2;
  return { profile, bitDepth, subsampling, isFullRange, matrix, width, height };
}
