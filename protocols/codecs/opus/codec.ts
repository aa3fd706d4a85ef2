import type { AudioFormat, RtpFormat } from '../../../core/format.js';
import { box, u16, u32, u8 } from '../../mp4/box.js';
import { audioSampleEntry } from '../../mp4/sample-entry.js';
import { frameForEachPacket } from '../audio-frames.js';
import type { Codec } from '../codec.js';

/** Opus always counts at this rate, whatever it was recorded at (RFC 7587, 4.1). */
const RATE = 48_000;
const MAX_SAMPLES = 5760;
/** One 20 ms CELT frame with its silence flag set. */
const SILENCE = Buffer.of(0xf8, 0xff, 0xfe);

/** How many samples a packet holds, by its first bytes (RFC 6716, 3.1). 0 if it is malformed. */
function samplesOf(packet: Buffer): number {
  const [contents, count = 0] = packet;
  if (contents === undefined) return 0;
  const config = contents >> 3;
  let frameSamples = 120 << (config & 3);
  if (config < 12) frameSamples = (config & 3) === 3 ? 2880 : 480 << (config & 3);
  else if (config < 16) frameSamples = 480 << (config & 1);
  const samples = frameSamples * ([1, 2, 2][contents & 3] ?? count & 0x3f);
  return samples <= MAX_SAMPLES ? samples : 0;
}

// The rtpmap always says two channels, and a stereo decoder plays mono packets too.
function fromRtpFormat({ fmtp }: RtpFormat): AudioFormat {
  const channels = fmtp['sprop-stereo'] === '0' ? 1 : 2;
  return { type: 'audio', codec: 'opus', clockRate: RATE, sampleRate: RATE, channels };
}

/** Opus: in RTP by RFC 7587, and in MP4 as `Opus`. A format's `config` is the content of `dOps`. */
export const opus: Codec = {
  name: 'opus',
  type: 'audio',
  encodingNames: ['opus'],
  fromRtpFormat,
  toRtpFormat: (format, payloadType) => ({
    type: 'audio',
    codec: 'opus',
    clockRate: RATE,
    rtpmap: { payloadType, encodingName: 'opus', clockRate: RATE, channels: 2 },
    fmtp: { 'sprop-stereo': (format as AudioFormat).channels === 1 ? '0' : '1' },
  }),
  createDepacketizer: (rtp, context) => frameForEachPacket(fromRtpFormat(rtp), samplesOf, context),
  // The payload format has no fragments, so a frame may exceed the packet size.
  packetize: ({ data }) => [{ payload: data, marker: false }],
  createPayloadTimer: () => (payload) => (1000 * samplesOf(payload)) / RATE,
  sampleEntryTypes: ['Opus'],
  fromSampleEntry(find, clockRate) {
    const config = find('dOps');
    if (!config || config.length < 11) return undefined;
    const channels = config.readUInt8(1);
    return {
      format: { type: 'audio', codec: 'opus', clockRate, sampleRate: RATE, channels, config },
    };
  },
  mp4(format) {
    const { channels, config, clockRate } = format as AudioFormat;
    const plain = [u8(0, channels), u16(0), u32(RATE), u16(0), u8(0)];
    const configuration = box('dOps', ...(config ? [config] : plain));
    return {
      sampleEntry: audioSampleEntry('Opus', { channels, sampleRate: RATE }, configuration),
      codecString: 'Opus',
      duration: (data) => Math.round((samplesOf(data) * clockRate) / RATE),
      silence: channels <= 2 ? SILENCE : undefined,
    };
  },
};
