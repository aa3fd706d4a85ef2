/** An ISO BMFF box (ISO/IEC 14496-12, 4.2). */
export function box(type: string, ...contents: readonly Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(8), ...contents]);
  bytes.writeUInt32BE(bytes.length);
  bytes.write(type, 4, 'latin1');
  return bytes;
}

export function fullBox(
  type: string,
  version: number,
  flags: number,
  ...contents: readonly Buffer[]
): Buffer {
  return box(type, u32(version * 2 ** 24 + flags), ...contents);
}

export function u8(...values: readonly number[]): Buffer {
  return Buffer.from(values);
}

export function u16(...values: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(2 * values.length);
  values.forEach((value, index) => bytes.writeUInt16BE(value, 2 * index));
  return bytes;
}

export function u32(...values: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value, 4 * index));
  return bytes;
}

export function u64(value: number): Buffer {
  return u32(Math.floor(value / 2 ** 32), value % 2 ** 32);
}

export function zeros(length: number): Buffer {
  return Buffer.alloc(length);
}
