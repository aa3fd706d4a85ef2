// node file-floor.js INPUT SEGMENT_BYTES FOLDER: copies a file into segments, and looks at none of its bytes.
import { openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const [input, segmentBytes, folder] = process.argv.slice(2);
const file = openSync(input);
const segment = Buffer.allocUnsafeSlow(Math.round(Number(segmentBytes)));
for (let number = 0, length; (length = readSync(file, segment)) > 0; number++)
  writeFileSync(join(folder, `segment-${number}.m4s`), segment.subarray(0, length));
