import type { Frame } from '../../../core/chunks.js';
import { MillraceError } from '../../../core/errors.js';
import type { AudioFormat } from '../../../core/format.js';
import {
  describeAac,
  SAMPLE_RATES,
  serializeAacConfig,
  type AacSettings,
  type AacStream,
} from './config.js';

const HEADER_BYTES = 7;
const CRC_BYTES = 2;
const ID3_HEADER_BYTES = 10;

/** The header of an ADTS frame (ISO/IEC 14496-3, 1.A.2.2). */
export interface AdtsHeader {
  readonly objectType: number;
  readonly coreRate: number;
  readonly channelConfiguration: number;
  readonly headerBytes: number;
  /** With the header. */
  readonly frameBytes: number;
  readonly blocks: number;
}

/** Undefined if there is no header at `at`. No raw frame with sound in it begins like one. */
export function parseAdtsHeader(data: Buffer, at = 0): AdtsHeader | undefined {
  if (data[at] !== 0xff || at + HEADER_BYTES > data.length) return undefined;
  const fixed = data.readUInt32BE(at);
  const coreRate = SAMPLE_RATES[(fixed >> 10) & 0xf];
  const headerBytes = HEADER_BYTES + (fixed & 0x10000 ? 0 : CRC_BYTES);
  const frameBytes = (data.readUIntBE(at + 3, 3) >> 5) & 0x1fff;
  if (((fixed >> 16) & 0xf6) !== 0xf0 || !coreRate || frameBytes < headerBytes) return undefined;
  return {
    objectType: ((fixed >> 14) & 3) + 1,
    coreRate,
    channelConfiguration: (fixed >> 6) & 7,
    headerBytes,
    frameBytes,
    blocks: (data.readUInt8(at + 6) & 3) + 1,
  };
}

/** The header for a raw frame. Undefined for a stream or a size that ADTS cannot describe. */
export function adtsHeader(settings: AacSettings, rawBytes: number): Buffer | undefined {
  const { objectType, coreRate, channelConfiguration: channels, shortFrames } = settings;
  const rateIndex = SAMPLE_RATES.indexOf(coreRate);
  const size = HEADER_BYTES + rawBytes;
  if (
    objectType > 4 ||
    rateIndex < 0 ||
    channels < 1 ||
    channels > 7 ||
    shortFrames ||
    size > 0x1fff
  )
    return undefined;
  const third = ((objectType - 1) << 6) | (rateIndex << 2) | (channels >> 2);
  return Buffer.of(
    0xff,
    0xf1,
    third,
    (channels << 6) | (size >> 11),
    size >> 3,
    (size << 5) | 0x1f,
    0xfc,
  );
}

/** The stream that a header belongs to: `known` itself, unless the header contradicts it. */
export function streamOfAdts(header: AdtsHeader, known?: AacStream): AacStream | undefined {
  const config = known?.config;
  // ADTS cannot tell of SBR or of short frames, so a config that agrees with it says more.
  const agrees =
    config?.objectType === header.objectType &&
    config.coreRate === header.coreRate &&
    config.channelConfiguration === header.channelConfiguration;
  return agrees ? known : (describeAac(serializeAacConfig(header)) ?? known);
}

/** The raw frames of a whole `.aac` file, timed from 0. A last frame that is cut off is left out. */
export function readAdtsFrames(bytes: Buffer): Frame<AudioFormat>[] {
  const frames: Frame<AudioFormat>[] = [];
  let stream: AacStream | undefined;
  let seconds = 0;
  for (let at = id3Length(bytes); at + HEADER_BYTES <= bytes.length;) {
    const header = parseAdtsHeader(bytes, at);
    if (!header && bytes.toString('latin1', at, at + 3) === 'TAG') break;
    if (!header) throw unreadable(`There is no ADTS header at byte ${at}`);
    stream = streamOfAdts(header, stream);
    if (!stream || header.blocks > 1) {
      throw unreadable(`The frame at byte ${at} has several blocks, or its own channel layout`);
    }
    if (at + header.frameBytes > bytes.length) break;
    const { format, config } = stream;
    const data = bytes.subarray(at + header.headerBytes, at + header.frameBytes);
    const pts = Math.round(seconds * format.clockRate);
    const wallclock = 1000 * seconds;
    frames.push({ format, data, pts, dts: pts, keyframe: true, wallclock, discontinuity: false });
    seconds = (pts + config.frameSamples) / format.clockRate;
    at += header.frameBytes;
  }
  if (frames.length === 0) throw unreadable(`${bytes.length} bytes hold no whole frame`);
  return frames;
}

/** The length of the ID3 tag that the bytes begin with, or 0. */
export function id3Length(bytes: Buffer): number {
  if (bytes.toString('latin1', 0, 3) !== 'ID3') return 0;
  const digits = bytes.subarray(6, ID3_HEADER_BYTES);
  return ID3_HEADER_BYTES + digits.reduce((size, digit) => size * 128 + digit, 0);
}

function unreadable(found: string): MillraceError {
  return new MillraceError(
    'INPUT_UNRECOGNIZED',
    `${found}. Expected plain AAC in ADTS, as in an .aac file.`,
  );
}
