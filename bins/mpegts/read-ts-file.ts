import type { SampleInput } from '../../sources/sample-input.js';
import { InputFile } from '../../storage/files/input-file.js';
import { readTs } from './read-ts.js';

const PIECE_BYTES = 1024 * 1024;

export async function readTsFile(path: string, input: SampleInput): Promise<void> {
  const file = await InputFile.open(path);
  const piece = Buffer.allocUnsafeSlow(Math.min(PIECE_BYTES, file.size));
  let at = 0;
  async function* pieces(): AsyncGenerator<Buffer> {
    for (; at < file.size; at += piece.length)
      yield await file.readInto(piece.subarray(0, file.size - at), at);
  }
  try {
    input.describe({ delivery: 'finite', progress: () => Math.min(at / file.size, 1) });
    await readTs(pieces(), input);
  } finally {
    await file.close();
  }
}
