import type { Frame } from '../../index.js';

/** The same H.264 frames under an SPS that names another level, which is a change of format. */
export function atLevel(frames: readonly Frame[], levelIdc: number): Frame[] {
  const original = frames[0].format;
  if (original.type !== 'video') throw new Error('Only video has a level.');
  const [sps, pps] = original.parameterSets!;
  const format = { ...original, parameterSets: [Buffer.from(sps).fill(levelIdc, 3, 4), pps] };
  return frames.map((frame) => ({ ...frame, format }));
}
