import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Frame, Mp4Chunk } from '../../core/chunks.js';
import { Fmp4Muxer, type Fmp4MuxerOptions } from '../../elements/fmp4-muxer.js';
import { boxes } from './judge/boxes.js';
import { judgeMp4 } from './judge/index.js';

export { boxes };

/** What the muxer makes of these tracks, once the judge has passed it. */
export async function mux(
  tracks: readonly Iterable<Frame>[],
  options?: Fmp4MuxerOptions,
): Promise<Mp4Chunk[]> {
  const muxer = new Fmp4Muxer(options);
  const fed = tracks.map((frames) => pipeline(Readable.from(frames), muxer.input()));
  const [chunks] = await Promise.all([muxer.toArray(), ...fed]);
  judgeMp4(chunks);
  return chunks;
}

/** Where each track's samples start in these fragments, and how long they last (ISO/IEC 14496-12, 8.8). */
export function runsOf(bytes: Buffer) {
  return boxes(bytes, 'moof')
    .flatMap((moof) => boxes(moof, 'traf'))
    .map((traf) => {
      const [[tfhd], [tfdt], [trun]] = ['tfhd', 'tfdt', 'trun'].map((type) => boxes(traf, type));
      const samples = trun.readUInt32BE(4);
      let ticks = 0;
      for (let index = 0; index < samples; index++) ticks += trun.readUInt32BE(12 + 16 * index);
      return {
        trackId: tfhd.readUInt32BE(4),
        dts: Number(tfdt.readBigUInt64BE(4)),
        ticks,
        samples,
      };
    });
}
