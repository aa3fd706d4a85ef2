import type { RtspTrack } from '../../protocols/sdp/track.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { DemuxingSourceBin } from '../demuxing-source-bin.js';
import type { RtspSourceBinOptions } from './options.js';
import type { RtspSourceBin } from './rtsp-source-bin.js';

/** True for a stream whose video and audio are all inside one track of MPEG-TS (RFC 2250). */
export function isOnlyTs(tracks: readonly RtspTrack[]): boolean {
  return tracks.some(({ codec }) => codec === 'mp2t') && tracks.every(({ format }) => !format);
}

/** Reads the MPEG-TS of an RTSP stream. `connect` makes a source for one connection. */
export class TsOverRtsp extends DemuxingSourceBin {
  constructor(
    options: RtspSourceBinOptions,
    label: string,
    connect: (options: RtspSourceBinOptions) => RtspSourceBin,
  ) {
    const read = async (input: SampleInput): Promise<void> => {
      const { readTsPackets } = await import('../mpegts/read-ts-packets.js');
      const source = connect({
        ...options,
        signal: input.signal,
        clock: input.clock,
        allowedMediaTypes: undefined,
        trackFilter: ({ codec }) => codec === 'mp2t',
        onConnectionClosed: 'error',
        demuxTs: false,
      });
      await readTsPackets(source, input);
    };
    super({ ...options, signal: undefined, realTime: false, loop: false }, { label, read });
  }
}
