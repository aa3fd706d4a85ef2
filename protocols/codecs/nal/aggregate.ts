import { isSlice, type AggregateLayout, type NalSyntax } from './syntax.js';

const SIZE_BYTES = 2;

/** One unit of an aggregation packet. */
export interface AggregatedUnit {
  readonly bytes: Buffer;
  /** Ticks after the packet's time. */
  readonly offset: number;
}

/** The units of an aggregation packet (RFC 6184, 5.7), or undefined if one is cut off. */
export function readAggregate(
  payload: Buffer,
  { start, gap, timeBytes }: AggregateLayout,
): AggregatedUnit[] | undefined {
  const units = [];
  for (let at = start; at + SIZE_BYTES <= payload.length;) {
    const size = payload.readUInt16BE(at);
    const unitStart = at + SIZE_BYTES + gap;
    at = unitStart + size;
    // Zero padding reads as units of no size.
    if (size === 0) continue;
    if (at > payload.length) return undefined;
    const offset = timeBytes > 0 ? payload.readUIntBE(unitStart - timeBytes, timeBytes) : 0;
    units.push({ bytes: payload.subarray(unitStart, at), offset });
  }
  return units;
}

/**
 * Reads an aggregation packet whose sizes are wrong, as some cameras' packets of parameter sets
 * are. Returns the known sets that it repeats, or undefined if it may hold a slice or a new set.
 */
export function readRepeatedSets(
  payload: Buffer,
  { start, gap }: AggregateLayout,
  syntax: NalSyntax,
  known: readonly Buffer[],
): Buffer[] | undefined {
  const found = [];
  for (let at = start; at + SIZE_BYTES + gap < payload.length;) {
    const rest = payload.subarray(at + SIZE_BYTES + gap);
    const set = known.find((it) => it.subarray(0, rest.length).equals(rest.subarray(0, it.length)));
    const role = syntax.roleOf(rest[0] ?? 0);
    if (set) found.push(set);
    else if (role === 'parameter-set' || isSlice(role)) return undefined;
    at += SIZE_BYTES + gap + (set?.length ?? payload.readUInt16BE(at));
  }
  return found.length > 0 ? found : undefined;
}

/** How many bytes a unit takes in an aggregation packet. */
export function aggregatedSize(unit: Buffer): number {
  return SIZE_BYTES + unit.length;
}

/** An aggregation packet of units that share a time. */
export function writeAggregate(header: Buffer, units: readonly Buffer[]): Buffer {
  const sized = units.flatMap((unit) => [Buffer.of(unit.length >> 8, unit.length & 0xff), unit]);
  return Buffer.concat([header, ...sized]);
}
