import { TsDemuxer } from '../../protocols/mpegts/demuxer.js';
import type { SampleInput } from '../../sources/sample-input.js';

/** Reads MPEG-TS to its end. A piece is not kept, so its memory may be used for the next. */
export async function readTs(pieces: AsyncIterable<Uint8Array>, input: SampleInput): Promise<void> {
  const demuxer = new TsDemuxer(input, input.limits);
  try {
    for await (const piece of pieces) {
      demuxer.add(piece);
      await input.ready();
    }
  } catch (thrown) {
    demuxer.breakOff();
    throw thrown;
  }
  demuxer.end();
}
