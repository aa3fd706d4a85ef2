import { packBits, type BitField } from '../pack-bits.js';
import { PAIR } from './channels.js';
import { AAC_LC, type AacConfig } from './config.js';

const END = 7;

/** An individual_channel_stream with no bands, and so no spectrum (ISO/IEC 14496-3, table 4.50). */
const SILENT_CHANNEL: readonly BitField[] = [
  [100, 8], // global_gain
  [0, 4], // a reserved bit, one long window, its shape
  [0, 6], // max_sfb
  [0, 4], // no prediction, pulses, noise shaping or gain control
];

/** A raw frame that decodes to silence. Undefined unless the core is AAC-LC. */
export function silentFrame({ objectType, elements }: AacConfig): Buffer | undefined {
  if (objectType !== AAC_LC) return undefined;
  const fields = elements.flatMap(({ id, tag }): BitField[] => {
    // The channels of a pair begin with common_window, which is 0.
    const channels: readonly BitField[] =
      id === PAIR ? [[0, 1], ...SILENT_CHANNEL, ...SILENT_CHANNEL] : SILENT_CHANNEL;
    return [[id, 3], [tag, 4], ...channels];
  });
  return packBits([...fields, [END, 3]]);
}
