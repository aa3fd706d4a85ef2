import type { VideoFormat } from '../../../core/format.js';
import { readParameterSets } from './parameter-set-store.js';
import type { NalSyntax } from './syntax.js';

/** The format that these parameter sets promise, as far as they parse. */
export function describeVideo(
  syntax: NalSyntax,
  units: readonly Buffer[],
  clockRate: number,
): VideoFormat {
  const sets = readParameterSets(syntax, units);
  const sequence = sets.find((set) => set.sequence)?.sequence;
  return {
    type: 'video',
    codec: syntax.codec,
    clockRate,
    ...(sequence && { width: sequence.width, height: sequence.height }),
    ...(sets.length > 0 && { parameterSets: sets.map((set) => set.bytes) }),
  };
}
