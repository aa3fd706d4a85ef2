import { closeSync, mkdirSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';

/** Writes what it is given to numbered files of two seconds each, and keeps the last `kept`. */
export function segmentWriter(folder, segmentBytes, kept) {
  const pathOf = (number) => join(folder, `segment-${number}.m4s`);
  mkdirSync(folder, { recursive: true });
  let [file, size, number] = [undefined, 0, 0];
  return (bytes) => {
    for (let at = 0; at < bytes.length;) {
      file ??= openSync(pathOf(number), 'w');
      const written = writeSync(
        file,
        bytes,
        at,
        Math.min(bytes.length - at, Math.ceil(segmentBytes - size)),
      );
      at += written;
      if ((size += written) < segmentBytes) return;
      closeSync(file);
      if (++number > kept) rmSync(pathOf(number - kept - 1));
      [file, size] = [undefined, 0];
    }
  };
}
