import type { VideoFormat } from '../../../core/format.js';

/** The RTP header has one byte for each side, in blocks of 8 pixels (RFC 2435, 3.1.5). */
export const MAX_SIDE = 2040;
const BLOCK = 8;

/** For a side that is too long, cameras write 0, the greatest value, or the low byte of it. */
function standsFor(blocks: number, side: number | undefined): side is number {
  if (side === undefined) return false;
  if (blocks === 0 || (side > MAX_SIDE && blocks === 0xff)) return true;
  return [Math.floor(side / BLOCK), Math.ceil(side / BLOCK)].some((it) => it % 0x100 === blocks);
}

/** A picture's size by its RTP header, or the first known size that the header stands for. */
export function sizeOf(
  payload: Buffer,
  known: readonly VideoFormat[],
): { width: number; height: number } {
  const across = payload.readUInt8(6);
  const down = payload.readUInt8(7);
  const sideOf = (blocks: number, side: number): number =>
    blocks === 0 || side > MAX_SIDE ? side : BLOCK * blocks;
  for (const { width, height } of known) {
    if (standsFor(across, width) && standsFor(down, height))
      return { width: sideOf(across, width), height: sideOf(down, height) };
  }
  return {
    width: BLOCK * across || (known[0]?.width ?? 0),
    height: BLOCK * down || (known[0]?.height ?? 0),
  };
}
