import type { Format, VideoFormat } from '../../core/format.js';
import type { Codec, StoredFormat } from '../codecs/codec.js';
import { frameLimits } from '../codecs/frame-limits.js';
import { h264Syntax } from '../codecs/h264/syntax.js';
import { h265Syntax } from '../codecs/h265/syntax.js';
import { describeVideo } from '../codecs/nal/describe.js';
import {
  joinUnits,
  splitAnnexB,
  splitUnits,
  START_CODE,
  startCodeLength,
} from '../codecs/nal/framing.js';
import type { NalSyntax } from '../codecs/nal/syntax.js';
import { findCodec, lookalikesOf } from '../codecs/table.js';
import type { MediaTag } from './media-tags.js';
import type { Reject, Sample, SampleReader } from './sample-reader.js';

const CLOCK_RATE = 90_000;
const MAX_UNITS = frameLimits({}, 'video').maxNalUnits;
const SYNTAXES = [h264Syntax, h265Syntax];

/** Undefined for a codec that is not taken over RTMP. */
export function createVideoReader(name: string, reject: Reject): SampleReader | undefined {
  const syntax = SYNTAXES.find(({ codec }) => codec === name);
  if (syntax) return new NalReader(syntax);
  const codec = findCodec(name);
  return codec && createStoredReader(codec, reject);
}

/** For a codec of the user's, whose frames are as MP4 stores them. */
function createStoredReader(codec: Codec, reject: Reject): SampleReader {
  let stored: StoredFormat | undefined;
  return {
    readHeader(data) {
      stored = codec.fromSampleEntry?.(() => data, CLOCK_RATE) ?? stored;
      return stored?.format;
    },
    read({ data }) {
      if (stored) return [{ format: stored.format, data: stored.toFrame?.(data) ?? data }];
      reject('NO_PARAMETER_SETS', `Dropped ${codec.name} frames that had no sequence header.`);
      return [];
    },
  };
}

/** Reads H.264 and H.265 in any framing. With no header, the codec's parser finds the sets in band. */
class NalReader implements SampleReader {
  #syntax: NalSyntax;
  #lookalikes: readonly Codec[] = [];
  #stored: StoredFormat;
  /** How the last frame began. */
  #prefix: 'length' | 'short-code' | 'long-code' | undefined;

  constructor(syntax: NalSyntax) {
    this.#syntax = syntax;
    this.#stored = this.#use(syntax);
  }

  readHeader(data: Buffer): Format | undefined {
    const stored =
      startCodeLength(data) > 0
        ? { format: describeVideo(this.#syntax, splitAnnexB(data, MAX_UNITS), CLOCK_RATE) }
        : findCodec(this.#syntax.codec)?.fromSampleEntry?.(() => data, CLOCK_RATE);
    if (!stored) return undefined;
    const hasSets = (stored.format as VideoFormat).parameterSets !== undefined;
    this.#stored = hasSets ? stored : { ...stored, format: this.#stored.format };
    return hasSets ? stored.format : undefined;
  }

  read({ data }: MediaTag): Sample[] {
    const { units, frame } = this.#split(data);
    const found = this.#lookalikes.find((codec) => units.some((unit) => codec.recognises?.(unit)));
    const syntax = SYNTAXES.find(({ codec }) => codec === found?.name);
    if (syntax) this.#stored = this.#use(syntax);
    return [{ format: this.#stored.format, data: frame }];
  }

  /** Some encoders send H.265 under the codec id of H.264, so the parameter sets decide. */
  #use(syntax: NalSyntax): StoredFormat {
    this.#syntax = syntax;
    this.#lookalikes = lookalikesOf(syntax.codec);
    return { format: describeVideo(syntax, [], CLOCK_RATE) };
  }

  /** A frame that fits no framing is left as it is, for the parser to count and report. */
  #split(data: Buffer): { units: Buffer[]; frame: Buffer } {
    const sized = splitUnits(data, 'length-prefixed', MAX_UNITS);
    const codeLength = startCodeLength(data);
    // 00 00 01 also begins a length of 256 to 511, so the frame before has a say.
    const isShort = codeLength === START_CODE.length;
    const isAnnexB = sized
      ? isShort && this.#prefix === 'short-code'
      : codeLength > 0 && !(isShort && this.#prefix === 'length');
    if (isAnnexB) {
      this.#prefix = isShort ? 'short-code' : 'long-code';
      return joined(splitAnnexB(data, MAX_UNITS));
    }
    if (!sized) return { units: [], frame: this.#stored.toFrame?.(data) ?? data };
    this.#prefix = 'length';
    if (!sized.some((unit) => unit.includes(START_CODE))) return { units: sized, frame: data };
    // Some cameras put one length before a whole access unit of Annex B.
    const units: Buffer[] = [];
    for (const unit of sized) units.push(...splitAnnexB(unit, MAX_UNITS - units.length));
    return joined(units);
  }
}

function joined(units: Buffer[]): { units: Buffer[]; frame: Buffer } {
  return { units, frame: joinUnits(units) };
}
