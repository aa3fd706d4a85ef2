import type { AudioFormat } from '../../core/format.js';
import { parseAdtsHeader, streamOfAdts } from '../codecs/aac/adts.js';
import { describeAac, type AacStream } from '../codecs/aac/config.js';
import type { MediaTag } from './media-tags.js';
import type { Reject, Sample, SampleReader } from './sample-reader.js';

/** The codecs whose frames can be played with no header. */
const SAMPLE_RATES: Readonly<Record<string, number>> = { pcma: 8000, pcmu: 8000, opus: 48_000 };

/** Undefined for a codec that is not taken over RTMP. */
export function createAudioReader(codec: string, reject: Reject): SampleReader | undefined {
  if (codec === 'aac') return new AacReader(reject);
  const sampleRate = SAMPLE_RATES[codec];
  if (!sampleRate) return undefined;
  let format: AudioFormat | undefined;
  return {
    readHeader: () => undefined,
    // A stereo Opus decoder plays mono packets too.
    read({ data, channels = 2 }) {
      if (format?.channels !== channels)
        format = { type: 'audio', codec, clockRate: sampleRate, sampleRate, channels };
      return [{ format, data }];
    },
  };
}

/** Reads raw AAC, as FLV asks for, or any number of ADTS frames in a tag. */
class AacReader implements SampleReader {
  readonly #reject: Reject;
  #stream: AacStream | undefined;

  constructor(reject: Reject) {
    this.#reject = reject;
  }

  readHeader(data: Buffer): AudioFormat | undefined {
    this.#stream = describeAac(data) ?? this.#stream;
    return this.#stream?.format;
  }

  read({ data }: MediaTag): Sample[] {
    if (parseAdtsHeader(data)) return this.#readAdts(data);
    if (this.#stream) return [{ format: this.#stream.format, data }];
    this.#reject(
      'NO_PARAMETER_SETS',
      'Dropped AAC frames that came with no usable sequence header and no ADTS header, so their ' +
        'sample rate is unknown. Make the encoder send one of the two.',
    );
    return [];
  }

  #readAdts(data: Buffer): Sample[] {
    const samples: Sample[] = [];
    let offsetMs = 0;
    for (let at = 0; at < data.length;) {
      const header = parseAdtsHeader(data, at);
      const stream = header && streamOfAdts(header, this.#stream);
      if (!stream || header.blocks > 1 || at + header.frameBytes > data.length) {
        this.#reject(
          'FRAME_MALFORMED',
          'Dropped an ADTS frame that is cut off, or has several blocks or its own channel layout.',
        );
        break;
      }
      this.#stream = stream;
      const raw = data.subarray(at + header.headerBytes, at + header.frameBytes);
      if (raw.length > 0) samples.push({ format: stream.format, data: raw, offsetMs });
      offsetMs += (1000 * stream.config.frameSamples) / stream.config.sampleRate;
      at += header.frameBytes;
    }
    return samples;
  }
}
