import type { AudioFormat } from '../../../core/format.js';
import { BitReader } from '../bit-reader.js';
import { packBits, type BitField } from '../pack-bits.js';
import {
  channelConfigurationOf,
  countChannels,
  elementsOf,
  readProgramConfig,
  type ChannelElement,
} from './channels.js';

/** By sampling frequency index (ISO/IEC 14496-3, table 1.18). */
export const SAMPLE_RATES: readonly number[] = [
  96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000,
  7350,
];
const EXPLICIT_RATE = 15;
const RATE_RANGE = { min: 1000, max: 384_000 };

export const AAC_LC = 2;
const SBR = 5;
const PS = 29;
const ESCAPE = 31;
const LOW_DELAY_TYPES = [23, 39];
const CORE_TYPES = [1, AAC_LC, 3, 4, 17, 19, ...LOW_DELAY_TYPES];
const SBR_SYNC = 0x2b7;
const PS_SYNC = 0x548;

/** What it takes to write an AudioSpecificConfig. */
export interface AacSettings {
  /** That of the core, under any SBR: 2 for AAC-LC. */
  readonly objectType: number;
  readonly coreRate: number;
  readonly channelConfiguration: number;
  /** The rate after spectral band replication, if that is used (HE-AAC). */
  readonly sbrRate?: number | undefined;
  /** True for parametric stereo (HE-AAC v2). */
  readonly parametricStereo?: boolean;
  /** True for frames of 960 samples in place of 1,024. */
  readonly shortFrames?: boolean;
}

/** An AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1). */
export interface AacConfig extends AacSettings {
  /** The object type that it begins with, which RFC 6381 names. */
  readonly signalledType: number;
  /** These three describe the decoder's output. */
  readonly sampleRate: number;
  readonly channels: number;
  readonly frameSamples: number;
  readonly elements: readonly ChannelElement[];
}

/** Undefined if the bytes are corrupt, or describe something other than AAC. */
export function parseAacConfig(bytes: Buffer): AacConfig | undefined {
  return readAacConfig(new BitReader(bytes), true);
}

/** `isLast` says that nothing but an extension of the config can follow it. */
export function readAacConfig(reader: BitReader, isLast: boolean): AacConfig | undefined {
  const signalledType = readObjectType(reader);
  const coreRate = readRate(reader);
  const channelConfiguration = reader.bits(4);
  const isExtended = signalledType === SBR || signalledType === PS;
  let sbrRate = isExtended ? readRate(reader) : undefined;
  let parametricStereo = signalledType === PS;
  const objectType = isExtended ? readObjectType(reader) : signalledType;
  if (!CORE_TYPES.includes(objectType)) return undefined;

  const shortFrames = reader.flag();
  const isLowDelay = LOW_DELAY_TYPES.includes(objectType);
  if (objectType <= 4 && reader.flag()) reader.bits(14);
  reader.flag();
  const elements =
    channelConfiguration === 0 ? readProgramConfig(reader) : elementsOf(channelConfiguration);
  if (reader.failed || elements.length === 0 || coreRate === 0 || sbrRate === 0) return undefined;

  // SBR and PS can also be announced at the end, where older decoders do not look.
  const hasExtension = isLast && !isExtended && objectType <= 4 && reader.bits(11) === SBR_SYNC;
  if (hasExtension && readObjectType(reader) === SBR && reader.flag()) {
    sbrRate = readRate(reader) || undefined;
    parametricStereo = reader.bits(11) === PS_SYNC && reader.flag();
  }
  const sampleRate = sbrRate ?? coreRate;
  const coreSamples = (shortFrames ? 960 : 1024) / (isLowDelay ? 2 : 1);
  return {
    signalledType,
    objectType,
    coreRate,
    sbrRate,
    sampleRate,
    channelConfiguration,
    parametricStereo,
    shortFrames,
    elements,
    channels: Math.max(countChannels(elements), parametricStereo ? 2 : 1),
    frameSamples: Math.ceil((coreSamples * sampleRate) / coreRate),
  };
}

/** Writes the config of an object type up to 4, with a channel configuration other than 0. */
export function serializeAacConfig(settings: AacSettings): Buffer {
  const { objectType, sbrRate } = settings;
  const extended: BitField[] = sbrRate ? [...rateFields(sbrRate), [objectType, 5]] : [];
  return packBits([
    [sbrRate ? (settings.parametricStereo ? PS : SBR) : objectType, 5],
    ...rateFields(settings.coreRate),
    [settings.channelConfiguration, 4],
    ...extended,
    [settings.shortFrames ? 1 : 0, 1],
    [0, 2],
  ]);
}

/** A config with its bytes, and the format of its frames. */
export interface AacStream {
  readonly config: AacConfig;
  readonly format: AudioFormat & { readonly config: Buffer };
}

/** Undefined if the bytes are no usable config. */
export function describeAac(bytes: Buffer): AacStream | undefined {
  const config = parseAacConfig(bytes);
  if (!config) return undefined;
  const { sampleRate, channels } = config;
  const clockRate = sampleRate;
  return {
    config,
    format: { type: 'audio', codec: 'aac', clockRate, sampleRate, channels, config: bytes },
  };
}

/** AAC-LC as near as can be to a rate and a number of channels, for want of a config. */
export function assumeAac(sampleRate: number, channels: number): AacStream {
  const coreRate = Math.min(Math.max(Math.round(sampleRate) || 0, RATE_RANGE.min), RATE_RANGE.max);
  const channelConfiguration = channelConfigurationOf(channels);
  const bytes = serializeAacConfig({ objectType: AAC_LC, coreRate, channelConfiguration });
  return describeAac(bytes) ?? assumeAac(48_000, 1);
}

function readObjectType(reader: BitReader): number {
  const type = reader.bits(5);
  return type === ESCAPE ? 32 + reader.bits(6) : type;
}

/** Gives 0 for a rate that cannot be. */
function readRate(reader: BitReader): number {
  const index = reader.bits(4);
  const rate = index === EXPLICIT_RATE ? reader.bits(24) : (SAMPLE_RATES[index] ?? 0);
  return !reader.failed && rate >= RATE_RANGE.min && rate <= RATE_RANGE.max ? rate : 0;
}

function rateFields(rate: number): BitField[] {
  const index = SAMPLE_RATES.indexOf(rate);
  return index >= 0
    ? [[index, 4]]
    : [
        [EXPLICIT_RATE, 4],
        [rate, 24],
      ];
}
