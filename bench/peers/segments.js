import { mkdirSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Writes what it is given to numbered files of two seconds each, and keeps the last `kept`. */
export function segmentWriter(folder, segmentBytes, kept) {
  mkdirSync(folder, { recursive: true });
  let [pieces, size, number] = [[], 0, 0];
  return (bytes) => {
    pieces.push(bytes);
    if ((size += bytes.length) < segmentBytes) return;
    void writeFile(join(folder, `segment-${number}.m4s`), Buffer.concat(pieces));
    if (++number > kept) void rm(join(folder, `segment-${number - kept - 1}.m4s`), { force: true });
    [pieces, size] = [[], size - segmentBytes];
  };
}
