import type { AudioFormat, RtpFormat } from '../../../core/format.js';
import { frameForEachPacket } from '../audio-frames.js';
import type { Codec, RtpPayload } from '../codec.js';
import { FLAC_BLOCK_SAMPLES, FLAC_LIMITS, flacSampleEntry, verbatimFrame } from './flac.js';
import { A_LAW, MU_LAW } from './g711.js';

const SILENCE_MS = 20;

/** What tells one kind of uncompressed sound from another. */
export interface SampleCoding {
  readonly name: string;
  readonly encodingNames: readonly [string, ...string[]];
  /** The payload type that RFC 3551 gives it at 8 kHz, mono. */
  readonly staticType?: number;
  readonly sampleBytes: number;
  readonly silentByte: number;
  readonly read: (data: Buffer, index: number) => number;
}

/** In RTP by RFC 3551. Browsers play no PCM in MP4, so there it is FLAC without compression. */
function pcmCodec(coding: SampleCoding): Codec {
  const { name, encodingNames, sampleBytes } = coding;
  const lengthOf = (data: Buffer, { channels }: AudioFormat): number =>
    Math.floor(data.length / (sampleBytes * channels));
  const fromRtpFormat = ({ clockRate: declared, rtpmap }: RtpFormat): AudioFormat => {
    // Some cameras declare the video's clock, or nonsense.
    const isRate = declared >= 1000 && declared <= FLAC_LIMITS.sampleRate && declared !== 90_000;
    const sampleRate = isRate ? declared : 8000;
    const channels = Math.min(rtpmap.channels ?? 1, FLAC_LIMITS.channels);
    return { type: 'audio', codec: name, clockRate: sampleRate, sampleRate, channels };
  };
  return {
    name,
    type: 'audio',
    encodingNames,
    fromRtpFormat,
    toRtpFormat(format, dynamicType) {
      const { sampleRate: clockRate, channels } = format as AudioFormat;
      const isUsual = clockRate === 8000 && channels === 1;
      const payloadType = isUsual ? (coding.staticType ?? dynamicType) : dynamicType;
      const rtpmap = { payloadType, encodingName: encodingNames[0], clockRate, channels };
      return { type: 'audio', codec: name, clockRate, rtpmap, fmtp: {} };
    },
    createDepacketizer(rtp, context) {
      const format = fromRtpFormat(rtp);
      const frames = frameForEachPacket(format, (payload) => lengthOf(payload, format), context);
      const maxBytes = FLAC_BLOCK_SAMPLES * sampleBytes * format.channels;
      return {
        add(packet) {
          const { payload } = packet;
          if (payload.length <= maxBytes) {
            frames.add(packet);
            return;
          }
          // Over TCP, a packet can hold up to two FLAC blocks.
          frames.add({ ...packet, payload: payload.subarray(0, maxBytes) });
          frames.add({ ...packet, payload: payload.subarray(maxBytes), discontinuity: false });
        },
        flush: () => undefined,
      };
    },
    packetize({ data, format }, maxBytes) {
      const { channels, sampleRate, clockRate } = format as AudioFormat;
      const stride = sampleBytes * channels;
      const size = stride * Math.max(1, Math.floor(maxBytes / stride));
      const payloads: RtpPayload[] = [];
      for (let at = 0; at < data.length; at += size) {
        const offset = ((at / stride) * clockRate) / sampleRate;
        payloads.push({ payload: data.subarray(at, at + size), marker: false, offset });
      }
      return payloads;
    },
    createPayloadTimer(rtp) {
      const format = fromRtpFormat(rtp);
      return (payload) => (1000 * lengthOf(payload, format)) / format.sampleRate;
    },
    mp4(given) {
      const format = given as AudioFormat;
      const { sampleRate, clockRate, channels } = format;
      const silentBytes = Math.ceil((sampleRate * SILENCE_MS) / 1000) * sampleBytes * channels;
      return {
        sampleEntry: flacSampleEntry(format),
        codecString: 'fLaC',
        duration: (data) => Math.round((lengthOf(data, format) * clockRate) / sampleRate),
        silence: Buffer.alloc(silentBytes, coding.silentByte),
        toSample: (data, dts) =>
          verbatimFrame(
            format,
            Math.round((dts * sampleRate) / clockRate),
            lengthOf(data, format),
            (index) => coding.read(data, index),
          ),
      };
    },
  };
}

const A_LAW_CODING: SampleCoding = {
  name: 'pcma',
  encodingNames: ['PCMA', 'G711A'],
  staticType: 8,
  sampleBytes: 1,
  silentByte: 0xd5,
  read: (data, index) => A_LAW[data[index] ?? 0] ?? 0,
};

const MU_LAW_CODING: SampleCoding = {
  name: 'pcmu',
  encodingNames: ['PCMU', 'G711U'],
  staticType: 0,
  sampleBytes: 1,
  silentByte: 0xff,
  read: (data, index) => MU_LAW[data[index] ?? 0] ?? 0,
};

const L16_CODING: SampleCoding = {
  name: 'l16',
  encodingNames: ['L16'],
  sampleBytes: 2,
  silentByte: 0,
  read: (data, index) => data.readInt16BE(2 * index),
};

export const PCM_CODINGS = [A_LAW_CODING, MU_LAW_CODING, L16_CODING];
export const pcma = pcmCodec(A_LAW_CODING);
export const pcmu = pcmCodec(MU_LAW_CODING);
export const l16 = pcmCodec(L16_CODING);
