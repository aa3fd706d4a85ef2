import type { BitReader } from '../bit-reader.js';

/** The ids of the syntax elements that carry sound (ISO/IEC 14496-3, table 4.85). */
export const SINGLE = 0;
export const PAIR = 1;
const LFE = 3;

/** One or two channels of a raw AAC frame. */
export interface ChannelElement {
  readonly id: number;
  readonly tag: number;
}

/** By channel configuration (table 1.19). */
const CONFIGURATIONS: Readonly<Record<number, readonly number[]>> = {
  1: [SINGLE],
  2: [PAIR],
  3: [SINGLE, PAIR],
  4: [SINGLE, PAIR, SINGLE],
  5: [SINGLE, PAIR, PAIR],
  6: [SINGLE, PAIR, PAIR, LFE],
  7: [SINGLE, PAIR, PAIR, PAIR, LFE],
  11: [SINGLE, PAIR, PAIR, SINGLE, LFE],
  12: [SINGLE, PAIR, PAIR, PAIR, LFE],
  14: [SINGLE, PAIR, PAIR, LFE, PAIR],
};

/** The elements of each frame; none for a configuration that is not known. */
export function elementsOf(channelConfiguration: number): ChannelElement[] {
  const ids = CONFIGURATIONS[channelConfiguration] ?? [];
  return ids.map((id, at) => ({
    id,
    tag: ids.slice(0, at).filter((other) => other === id).length,
  }));
}

export function countChannels(elements: readonly ChannelElement[]): number {
  return elements.reduce((sum, { id }) => sum + (id === PAIR ? 2 : 1), 0);
}

/** The usual configuration for a number of channels; mono if there is none. */
export function channelConfigurationOf(channels: number): number {
  const found = Object.keys(CONFIGURATIONS).map(Number);
  return found.find((configuration) => countChannels(elementsOf(configuration)) === channels) ?? 1;
}

/** Reads the program_config_element that stands for channel configuration 0 (table 4.2). */
export function readProgramConfig(reader: BitReader): ChannelElement[] {
  reader.bits(10);
  const placed = reader.bits(4) + reader.bits(4) + reader.bits(4);
  const lowFrequency = reader.bits(2);
  const otherBits = 4 * reader.bits(3) + 5 * reader.bits(4);
  for (const mixdownBits of [4, 4, 3]) if (reader.flag()) reader.bits(mixdownBits);
  const elements = Array.from({ length: placed + lowFrequency }, (_, index) => ({
    id: index >= placed ? LFE : reader.flag() ? PAIR : SINGLE,
    tag: reader.bits(4),
  }));
  reader.bits(otherBits);
  reader.align();
  const commentBytes = reader.bits(8);
  reader.bits(8 * commentBytes);
  return elements;
}
