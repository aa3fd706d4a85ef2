import type { AudioFormat } from '../../core/format.js';
import { box, u16 } from '../mp4/box.js';
import { audioSampleEntry } from '../mp4/sample-entry.js';
import type { Codec } from './codec.js';
import { noRtp } from './no-rtp.js';
import { FLAC_BLOCK_SAMPLES } from './pcm/flac.js';

/** The version, a block header and the stream info. */
const MIN_CONFIG_BYTES = 42;

/** Where the least and the greatest block size stand. */
const BLOCK_SIZES_AT = 8;
/** What recordings of G.711 by the first release have there. */
const OLD_BLOCK_SIZES = u16(16, 0xffff);

/** Gives those recordings the block sizes of today's. Any other config is kept as it is. */
function withEqualBlocks(config: Buffer): Buffer {
  const end = BLOCK_SIZES_AT + OLD_BLOCK_SIZES.length;
  if (!config.subarray(BLOCK_SIZES_AT, end).equals(OLD_BLOCK_SIZES)) return config;
  const sizes = u16(FLAC_BLOCK_SAMPLES, FLAC_BLOCK_SAMPLES);
  return Buffer.concat([config.subarray(0, BLOCK_SIZES_AT), sizes, config.subarray(end)]);
}

/** How many samples a frame holds, by its header (RFC 9639, 9.1.1). */
function samplesOf(frame: Buffer): number {
  const code = (frame[2] ?? 0) >> 4;
  if (code < 6) return code < 2 ? 192 * code : 144 << code;
  if (code > 7) return 1 << code;
  const at = 4 + Math.max(Math.clz32(~((frame[4] ?? 0) << 24)), 1);
  return at + 2 > frame.length ? 0 : frame.readUIntBE(at, code - 5) + 1;
}

/** FLAC from MP4 to MP4, as recordings of G.711 have it. A format's `config` is that of `dfLa`. */
export const flac: Codec = {
  name: 'flac',
  type: 'audio',
  ...noRtp('RTP has no payload format for FLAC.'),
  sampleEntryTypes: ['fLaC'],
  fromSampleEntry(find, clockRate) {
    const config = find('dfLa');
    if (!config || config.length < MIN_CONFIG_BYTES) return undefined;
    const word = config.readUIntBE(18, 3);
    const sampleRate = word >> 4;
    const channels = ((word >> 1) & 7) + 1;
    if (sampleRate === 0) return undefined;
    return { format: { type: 'audio', codec: 'flac', clockRate, sampleRate, channels, config } };
  },
  mp4(given) {
    const format = given as AudioFormat;
    if (!format.config) return undefined;
    return {
      sampleEntry: audioSampleEntry('fLaC', format, box('dfLa', withEqualBlocks(format.config))),
      codecString: 'fLaC',
      duration: (data) => Math.round((samplesOf(data) * format.clockRate) / format.sampleRate),
    };
  },
};
