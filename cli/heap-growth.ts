import { setFlagsFromString } from 'node:v8';

const FLAG = '--heap-growing-percent';
/** A gateway's heap is small, so a full collection is cheap, and this one is due a few times a minute. */
const GROWTH_PERCENT = 25;

/** By default, V8 lets garbage grow to several times the live heap before it collects it. */
export function limitHeapGrowth(): void {
  const isChosen = process.execArgv.some((it) => it.replaceAll('_', '-').startsWith(FLAG));
  if (!isChosen) setFlagsFromString(`${FLAG}=${GROWTH_PERCENT}`);
}
