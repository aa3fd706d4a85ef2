import type { VideoFormat } from '../../../core/format.js';
import { box, u16, u32, u8 } from '../../mp4/box.js';
import { findBox } from '../../mp4/box-reader.js';
import { visualSampleEntry } from '../../mp4/sample-entry.js';
import type { Codec } from '../codec.js';
import { KeyFrameParser, type KeyFrameInfo } from '../key-frame-parser.js';
import { noRtp } from '../no-rtp.js';
import { readVp9KeyFrame } from './key-frame.js';

const CONFIG_BYTES = 12;
const VERSION_1 = 0x01000000;
const UNSPECIFIED = 2;
/** The most pixels in a picture of each level (VP9 specification, annex A). */
const LEVELS = new Map([
  [10, 36_864],
  [11, 73_728],
  [20, 122_880],
  [21, 245_760],
  [30, 552_960],
  [31, 983_040],
  [40, 2_228_224],
  [41, 2_228_224],
  [50, 8_912_896],
  [51, 8_912_896],
  [52, 8_912_896],
  [60, Infinity],
  [61, Infinity],
  [62, Infinity],
]);

function isConfig(config: Buffer | undefined): config is Buffer {
  return config !== undefined && config.length >= CONFIG_BYTES && config[0] === 1;
}

/** Frames do not state a level. Unless the container has one that fits, the size decides. */
function levelOf(pixels: number, stated = 0): number {
  const fits = (level: number): boolean => pixels <= (LEVELS.get(level) ?? 0);
  return [stated, ...LEVELS.keys()].find(fits) ?? stated;
}

/** The primaries and the transfer function, which only a container states. */
function coloursOf({ config, colourBoxes = '' }: VideoFormat): Buffer {
  if (isConfig(config)) return config.subarray(7, 9);
  const colr = findBox(Buffer.from(colourBoxes, 'base64'), 'colr');
  const isCoded = colr?.toString('latin1', 0, 4) === 'nclx';
  return u8(...[5, 7].map((at) => (isCoded ? colr[at] : undefined) ?? UNSPECIFIED));
}

function readKeyFrame(data: Buffer, stated: VideoFormat): KeyFrameInfo | undefined {
  const frame = readVp9KeyFrame(data);
  if (!frame) return undefined;
  const { profile, bitDepth, subsampling, isFullRange, matrix, width, height } = frame;
  const known = isConfig(stated.config) ? stated.config : undefined;
  const config = Buffer.concat([
    u32(VERSION_1),
    u8(profile, levelOf(width * height, known?.[5])),
    u8((bitDepth << 4) | (subsampling << 1) | Number(isFullRange)),
    coloursOf(stated),
    u8(matrix === UNSPECIFIED ? (known?.[9] ?? matrix) : matrix),
    u16(0),
  ]);
  return { width, height, config };
}

/** The short form stands for 4:2:0, so other subsampling needs the long one. */
function codecString(config: Buffer): string {
  const [profile = 0, level = 0, packed = 0, ...colours] = config.subarray(4, 10);
  const subsampling = (packed >> 1) & 7;
  const optional = subsampling > 1 ? [subsampling, ...colours, packed & 1] : [];
  const fields = [profile, level, packed >> 4, ...optional];
  return `vp09.${fields.map((it) => String(it).padStart(2, '0')).join('.')}`;
}

/** VP9 from files to MP4 (VP codec ISOBMFF binding). A format's `config` is the content of `vpcC`. */
export const vp9: Codec = {
  name: 'vp9',
  type: 'video',
  ...noRtp('Millrace does not carry VP9 in RTP. Use H.264 or H.265.'),
  createParser: (context) => new KeyFrameParser('VP9', readKeyFrame, context),
  sampleEntryTypes: ['vp09'],
  fromSampleEntry(find, clockRate, size) {
    const config = find('vpcC');
    const known = isConfig(config) && { config };
    return { format: { type: 'video', codec: 'vp9', clockRate, ...size, ...known } };
  },
  mp4(given) {
    const format = given as VideoFormat;
    const { width, height, config } = format;
    if (!width || !height || !isConfig(config)) return undefined;
    return {
      sampleEntry: visualSampleEntry('vp09', { width, height }, format, box('vpcC', config)),
      codecString: codecString(config),
    };
  },
};
