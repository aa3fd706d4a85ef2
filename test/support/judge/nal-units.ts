/** The length-prefixed units of a sample. Undefined if their lengths do not add up to it. */
export function nalUnitsOf(sample: Buffer, lengthBytes = 4): Buffer[] | undefined {
  const units = [];
  let at = 0;
  while (at + lengthBytes <= sample.length) {
    const end = at + lengthBytes + sample.readUIntBE(at, lengthBytes);
    units.push(sample.subarray(at + lengthBytes, end));
    at = end;
  }
  return at === sample.length ? units : undefined;
}
