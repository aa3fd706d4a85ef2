/** Writes every byte, or throws. A disk that fills up first takes a part, and reports no error. */
export async function writeAll(
  file: { writev(pieces: Buffer[], position?: number): Promise<{ bytesWritten: number }> },
  pieces: readonly Buffer[],
  position?: number,
): Promise<void> {
  let left = pieces.filter(({ length }) => length > 0);
  let at = position;
  while (left.length > 0) {
    let { bytesWritten } = await file.writev(left, at);
    if (at !== undefined) at += bytesWritten;
    const rest: Buffer[] = [];
    for (const piece of left) {
      if (bytesWritten < piece.length) rest.push(piece.subarray(bytesWritten));
      bytesWritten = Math.max(bytesWritten - piece.length, 0);
    }
    left = rest;
  }
}
