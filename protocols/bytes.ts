// For code that runs for every packet. V8 finds a Buffer's own methods by a slow lookup each time,
// and they check their arguments. These do neither: past the end, they read zeros.

const { copyWithin, indexOf, set } = Buffer.prototype as {
  [Name in 'copyWithin' | 'indexOf' | 'set']: (this: Buffer, ...values: unknown[]) => never;
};

export function uint16(bytes: Buffer, at: number): number {
  return ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);
}

export function int32(bytes: Buffer, at: number): number {
  return (uint16(bytes, at) << 16) | uint16(bytes, at + 2);
}

export function uint32(bytes: Buffer, at: number): number {
  return int32(bytes, at) >>> 0;
}

export function find(bytes: Buffer, wanted: Buffer, start: number): number {
  return indexOf.call(bytes, wanted, start);
}

export function moveWithin(bytes: Buffer, to: number, start: number, end: number): void {
  copyWithin.call(bytes, to, start, end);
}

export function copyInto(target: Buffer, bytes: Buffer, at: number): void {
  set.call(target, bytes, at);
}
