// What happens when a rule is broken.
import { RULES, type Rule } from './rules.js';

export interface Waivers {
  /** Rules that this output cannot keep, because of the input or of the release that wrote it. */
  readonly waive?: readonly Rule[];
}

export class Breach extends Error {
  override readonly name = 'Breach';

  constructor(
    readonly rule: Rule,
    detail: string,
  ) {
    super(`${rule}: ${detail} The rule: ${RULES[rule]}`);
  }
}

let waived: readonly Rule[] = [];
let collected: Set<Rule> | undefined;

/** Throws, unless the rule is waived. */
export function breach(rule: Rule, detail: string): void {
  if (waived.includes(rule)) return;
  if (collected) collected.add(rule);
  else throw new Breach(rule, detail);
}

/** Runs a synchronous judgement without some rules. */
export function waiving<T>({ waive = [] }: Waivers, judge: () => T): T {
  const outer = waived;
  waived = [...outer, ...waive];
  try {
    return judge();
  } finally {
    waived = outer;
  }
}

/** All the rules that a synchronous judgement finds broken. */
export function breachesOf(judge: () => unknown): Rule[] {
  const outer = collected;
  const found = new Set<Rule>();
  collected = found;
  try {
    judge();
  } finally {
    collected = outer;
  }
  return [...found];
}
