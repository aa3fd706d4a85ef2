import { MillraceError } from '../../core/errors.js';
import type { AudioFormat } from '../../core/format.js';

const RIFF_BYTES = 12;
const CHUNK_HEADER_BYTES = 8;
const FORMAT_BYTES = { min: 16, extensible: 26, max: 1024 };
const TAGS = { pcm: 1, float: 3, aLaw: 6, muLaw: 7, extensible: 0xfffe };
/** A program that writes to a pipe cannot know the length, and says one of these. */
const UNKNOWN_LENGTHS = [0, 0xffff_ffff];
const LIMITS = { channels: 32, minRate: 1000, maxRate: 384_000 };

type ReadSample = (bytes: Buffer, at: number) => number;

function fromFloat(value: number): number {
  return Math.min(Math.max(Math.round(value * 0x8000) || 0, -0x8000), 0x7fff);
}

/** By format tag and bits. Each gives 16 bits, and of more keeps the highest. */
const SAMPLE_READERS: Readonly<Record<string, ReadSample | undefined>> = {
  [`${TAGS.pcm}/8`]: (bytes, at) => (bytes.readUInt8(at) - 0x80) << 8,
  [`${TAGS.pcm}/16`]: (bytes, at) => bytes.readInt16LE(at),
  [`${TAGS.pcm}/24`]: (bytes, at) => bytes.readInt16LE(at + 1),
  [`${TAGS.pcm}/32`]: (bytes, at) => bytes.readInt16LE(at + 2),
  [`${TAGS.float}/32`]: (bytes, at) => fromFloat(bytes.readFloatLE(at)),
  [`${TAGS.float}/64`]: (bytes, at) => fromFloat(bytes.readDoubleLE(at)),
};
const G711: Readonly<Record<string, string | undefined>> = {
  [`${TAGS.aLaw}/8`]: 'pcma',
  [`${TAGS.muLaw}/8`]: 'pcmu',
};

interface Coding {
  readonly format: AudioFormat;
  readonly sampleBytes: number;
  /** G.711 has none, and passes as it is. */
  readonly read: ReadSample | undefined;
}

function unrecognized(what: string): MillraceError {
  return new MillraceError('INPUT_UNRECOGNIZED', `It is ${what}.`);
}

function codingOf(chunk: Buffer): Coding {
  const isExtensible =
    chunk.readUInt16LE(0) === TAGS.extensible && chunk.length >= FORMAT_BYTES.extensible;
  const tag = chunk.readUInt16LE(isExtensible ? 24 : 0);
  const channels = chunk.readUInt16LE(2);
  const sampleRate = chunk.readUInt32LE(4);
  const bits = chunk.readUInt16LE(14);
  const read = SAMPLE_READERS[`${tag}/${bits}`];
  const codec = read ? 'l16' : G711[`${tag}/${bits}`];
  if (!codec)
    throw unrecognized(`a WAV file that is neither PCM nor G.711 (format ${tag}, ${bits} bits)`);
  if (
    channels < 1 ||
    channels > LIMITS.channels ||
    sampleRate < LIMITS.minRate ||
    sampleRate > LIMITS.maxRate
  )
    throw unrecognized(`a WAV file with ${channels} channels at ${sampleRate} Hz`);
  const format = { type: 'audio', codec, clockRate: sampleRate, sampleRate, channels } as const;
  return { format, sampleBytes: bits / 8, read };
}

/** Whole samples of every channel, as `l16`, `pcma` or `pcmu`. */
export interface WavSamples {
  readonly format: AudioFormat;
  readonly data: Buffer;
  /** How many samples of each channel came before. */
  readonly position: number;
}

/** Reads a WAV file, split anywhere. It throws `INPUT_UNRECOGNIZED` before it has given any samples. */
export class WavReader {
  #pending: Buffer = Buffer.alloc(0);
  #isWav = false;
  #coding: Coding | undefined;
  #skipBytes = 0;
  /** What is left of the samples, once they have begun. */
  #dataBytes: number | undefined;
  #position = 0;

  add(bytes: Buffer): WavSamples | undefined {
    if (this.#dataBytes === 0) return undefined;
    this.#pending = Buffer.concat([this.#pending, bytes]);
    while (this.#dataBytes === undefined) if (!this.#readHeader()) return undefined;
    return this.#coding && this.#readSamples(this.#coding, this.#dataBytes);
  }

  end(): void {
    if (this.#dataBytes === undefined)
      throw unrecognized(this.#isWav ? 'a WAV file that is cut off' : 'no WAV file');
  }

  #take(length: number): Buffer {
    const taken = this.#pending.subarray(0, length);
    this.#pending = this.#pending.subarray(taken.length);
    return taken;
  }

  /** False if it needs more bytes. */
  #readHeader(): boolean {
    this.#skipBytes -= this.#take(this.#skipBytes).length;
    if (this.#pending.length < (this.#isWav ? CHUNK_HEADER_BYTES : RIFF_BYTES)) return false;
    if (!this.#isWav) {
      if (!/^RIFF.{4}WAVE$/s.test(this.#take(RIFF_BYTES).toString('latin1')))
        throw unrecognized('no WAV file');
      return (this.#isWav = true);
    }
    const type = this.#pending.toString('latin1', 0, 4);
    const length = this.#pending.readUInt32LE(4);
    if (type === 'fmt ') {
      if (length < FORMAT_BYTES.min || length > FORMAT_BYTES.max)
        throw unrecognized('a damaged WAV file');
      if (this.#pending.length < CHUNK_HEADER_BYTES + length) return false;
      this.#coding = codingOf(
        this.#pending.subarray(CHUNK_HEADER_BYTES, CHUNK_HEADER_BYTES + length),
      );
    }
    this.#take(CHUNK_HEADER_BYTES);
    if (type !== 'data') this.#skipBytes = length + (length % 2);
    else if (this.#coding) this.#dataBytes = UNKNOWN_LENGTHS.includes(length) ? Infinity : length;
    else throw unrecognized('a damaged WAV file');
    return true;
  }

  #readSamples({ format, sampleBytes, read }: Coding, dataBytes: number): WavSamples | undefined {
    const stride = sampleBytes * format.channels;
    const length = Math.floor(Math.min(this.#pending.length, dataBytes) / stride);
    const stored = this.#take(length * stride);
    const position = this.#position;
    this.#position += length;
    this.#dataBytes = dataBytes - stored.length < stride ? 0 : dataBytes - stored.length;
    if (length === 0) return undefined;
    if (!read) return { format, data: stored, position };
    const data = Buffer.allocUnsafe(2 * length * format.channels);
    for (let index = 0; 2 * index < data.length; index++)
      data.writeInt16BE(read(stored, index * sampleBytes), 2 * index);
    return { format, data, position };
  }
}
