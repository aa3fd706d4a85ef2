/** The 16-bit value of each A-law byte (G.711, table 1). */
export const A_LAW = Int16Array.from({ length: 256 }, (_, byte) => {
  const code = byte ^ 0x55;
  const segment = (code >> 4) & 7;
  const step = ((code & 0xf) << 4) + 8;
  const size = segment === 0 ? step : (step + 0x100) << (segment - 1);
  return code & 0x80 ? size : -size;
});

/** The 16-bit value of each µ-law byte (G.711, table 2). */
export const MU_LAW = Int16Array.from({ length: 256 }, (_, byte) => {
  const code = byte ^ 0xff;
  const bias = 0x84;
  const size = ((((code & 0xf) << 3) + bias) << ((code >> 4) & 7)) - bias;
  return code & 0x80 ? -size : size;
});

/** The segment is the place of the highest bit, counted from that of 128. */
function segmentOf(size: number): number {
  return Math.max(24 - Math.clz32(size), 0);
}

/** The A-law byte for a 16-bit value. */
export function toALaw(value: number): number {
  const size = value < 0 ? ~value : value;
  const segment = segmentOf(size);
  const step = (size >> Math.max(segment + 3, 4)) & 0xf;
  return ((value < 0 ? 0 : 0x80) | (segment << 4) | step) ^ 0x55;
}

/** The µ-law byte for a 16-bit value. */
export function toMuLaw(value: number): number {
  const size = Math.min(Math.abs(value) + 0x84, 0x7fff);
  const segment = segmentOf(size);
  const step = (size >> (segment + 3)) & 0xf;
  return ((value < 0 ? 0x80 : 0) | (segment << 4) | step) ^ 0xff;
}
