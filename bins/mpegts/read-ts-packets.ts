import type { RtpPacket } from '../../core/chunks.js';
import { reportedElsewhere } from '../../core/errors.js';
import { whenClosed } from '../../core/events.js';
import { TsDemuxer } from '../../protocols/mpegts/demuxer.js';
import type { RtpSourceBin } from '../../sources/rtp-source-bin.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { addRtp } from './read-ts-datagrams.js';

/** Reads the MPEG-TS in a source's first track of RTP, and closes the source. */
export async function readTsPackets(source: RtpSourceBin, input: SampleInput): Promise<void> {
  const demuxer = new TsDemuxer(input, input.limits);
  source.on('warning', ({ code, message }) => input.warn(code, message));
  try {
    const packets: AsyncIterable<RtpPacket> = source.output((await source.setUp())[0]);
    source.start().catch(reportedElsewhere);
    for await (const packet of packets) {
      addRtp(demuxer, packet);
      await input.ready();
    }
  } finally {
    demuxer.breakOff();
    input.lose(source.stats.lost);
    await whenClosed(source.destroy());
  }
}
