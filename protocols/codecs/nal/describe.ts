import type { VideoFormat } from '../../../core/format.js';
import { readAggregate } from './aggregate.js';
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

/** The frame rate in a sequence parameter set that is alone in a payload, or plainly aggregated. */
export function frameRateIn(syntax: NalSyntax, payload: Buffer): number | undefined {
  const layout = { kind: 'aggregate', start: syntax.headerBytes, gap: 0, timeBytes: 0 } as const;
  const aggregated = readAggregate(payload, layout)?.map(({ bytes }) => bytes) ?? [];
  const units = [payload, ...aggregated].filter(
    (it) => syntax.roleOf(it[0] ?? 0) === 'parameter-set',
  );
  return readParameterSets(syntax, units).find((set) => set.sequence)?.sequence?.frameRate;
}
