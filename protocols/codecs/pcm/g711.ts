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
