import { MillraceError } from '../../../core/errors.js';
import type { AudioFormat } from '../../../core/format.js';
import { fullBox, u16, u8, zeros } from '../../mp4/box.js';
import { audioSampleEntry } from '../../mp4/sample-entry.js';
import { packBits } from '../pack-bits.js';

export const FLAC_LIMITS = { channels: 8, sampleRate: 655_350 };
/**
 * The stream info gives this as both the least and the greatest block size, because Apple's decoder
 * is reported to refuse sizes that differ or are greater. By RFC 9639, 8.2, no frame would then be
 * shorter. Ours are, and say so in their headers, which is what decoders go by.
 */
export const FLAC_BLOCK_SAMPLES = 32_768;
const LAST_STREAM_INFO = 0x80;
/** FLAC allows 36 bits, but ffmpeg's decoder, which browsers use, stops at 31. MP4 has the time. */
const SAMPLE_NUMBER_RANGE = 2 ** 31;
const VERBATIM = 0x02;
/** By their code in a frame header. Code 0 refers to the stream info. */
const RATES = [0, 88_200, 176_400, 192_000, 8000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000];

function crcTable(polynomial: number, bits: number): Uint16Array {
  return Uint16Array.from({ length: 256 }, (_, byte) => {
    let crc = byte << (bits - 8);
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc >> (bits - 1)) & 1 ? polynomial : 0);
    return crc & (2 ** bits - 1);
  });
}

const CRC_8 = crcTable(0x07, 8);
const CRC_16 = crcTable(0x8005, 16);

/** A number, coded as UTF-8 would be (RFC 9639, 9.1.5). */
function codedNumber(value: number): number[] {
  if (value < 0x80) return [value];
  const tail = [];
  let rest = value;
  do {
    tail.unshift(0x80 | (rest % 64));
    rest = Math.floor(rest / 64);
  } while (rest >= 2 ** (6 - tail.length));
  return [((0xff80 >> tail.length) & 0xff) | rest, ...tail];
}

/** `fLaC` with its `dfLa`, for 16-bit frames of any length (RFC 9639, 8.2). */
export function flacSampleEntry(format: AudioFormat): Buffer {
  const info = Buffer.concat([
    u16(FLAC_BLOCK_SAMPLES, FLAC_BLOCK_SAMPLES),
    zeros(6),
    packBits([
      [format.sampleRate, 20],
      [format.channels - 1, 3],
      [15, 5],
      [0, 4],
    ]),
    zeros(20),
  ]);
  const configuration = fullBox('dfLa', 0, 0, u8(LAST_STREAM_INFO, 0, 0, info.length), info);
  return audioSampleEntry('fLaC', format, configuration);
}

/** One uncompressed frame (RFC 9639, 9). `sampleAt` gives the interleaved samples. */
export function verbatimFrame(
  { sampleRate, channels }: AudioFormat,
  firstSample: number,
  length: number,
  sampleAt: (index: number) => number,
): Buffer {
  if (length > FLAC_BLOCK_SAMPLES) {
    throw new MillraceError(
      'FRAME_MALFORMED',
      `A frame of sound has ${length} samples, and MP4 takes ${FLAC_BLOCK_SAMPLES}. Send shorter frames.`,
    );
  }
  const last = Math.max(length - 1, 0);
  const header = [
    ...[0xff, 0xf9, 0x70 | Math.max(RATES.indexOf(sampleRate), 0), ((channels - 1) << 4) | 0x08],
    ...codedNumber(Math.max(firstSample, 0) % SAMPLE_NUMBER_RANGE),
    ...[last >> 8, last & 0xff],
  ];
  header.push(header.reduce((crc, byte) => CRC_8[crc ^ byte] ?? 0, 0));
  const frame = Buffer.allocUnsafe(header.length + channels * (1 + 2 * length) + 2);
  frame.set(header);
  let at = header.length;
  for (let channel = 0; channel < channels; channel++) {
    frame[at++] = VERBATIM;
    for (let index = 0; index < length; index++) {
      const sample = sampleAt(index * channels + channel);
      frame[at++] = sample >> 8;
      frame[at++] = sample;
    }
  }
  let crc = 0;
  for (let index = 0; index < at; index++) {
    crc = ((crc << 8) & 0xffff) ^ (CRC_16[(crc >> 8) ^ (frame[index] ?? 0)] ?? 0);
  }
  frame.writeUInt16BE(crc, at);
  return frame;
}
