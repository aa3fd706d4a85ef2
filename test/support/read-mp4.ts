// Reads MP4 with mediabunny, which shares no code with our writers.
import { readFileSync } from 'node:fs';
import { ALL_FORMATS, BufferSource, EncodedPacketSink, Input } from 'mediabunny';
import type { Frame } from '../../index.js';
import { judgeMp4, type Mp4Options } from './judge/index.js';

export interface StoredSample {
  readonly data: Buffer;
  readonly timeMs: number;
  readonly keyframe: boolean;
}

export interface StoredTrack {
  readonly type: string;
  /** The RFC 6381 name, such as `avc1.64001f`. */
  readonly codecString: string | null;
  readonly samples: StoredSample[];
}

/** The tracks of a file, given its path or its bytes, once the judge has passed it. */
export async function readMp4(file: string | Buffer, options?: Mp4Options): Promise<StoredTrack[]> {
  const bytes = typeof file === 'string' ? readFileSync(file) : file;
  judgeMp4(bytes, options);
  const source = new BufferSource(bytes);
  const tracks = [];
  for (const track of await new Input({ source, formats: ALL_FORMATS }).getTracks()) {
    const samples = [];
    for await (const { data, timestamp, type } of new EncodedPacketSink(track).packets()) {
      samples.push({
        data: Buffer.from(data),
        timeMs: Math.round(timestamp * 1000),
        keyframe: type === 'key',
      });
    }
    tracks.push({ type: track.type, codecString: await track.getCodecParameterString(), samples });
  }
  return tracks;
}

/** What `readMp4` should find for these frames, in a file whose time starts at `zeroMs`. */
export function samplesOf(frames: readonly Frame[], zeroMs = 0): StoredSample[] {
  return frames.map(({ data, pts, format, keyframe }) => ({
    data,
    timeMs: Math.round((pts * 1000) / format.clockRate - zeroMs),
    keyframe,
  }));
}
