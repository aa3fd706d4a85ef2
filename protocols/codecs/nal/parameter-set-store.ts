import { splitAnnexB } from './framing.js';
import type { NalSyntax, ParameterSet, Sequence } from './syntax.js';

const MAX_PARAMETER_SET_BYTES = 8 * 1024;

/** The parameter sets that a picture needs. */
export interface ActiveSets {
  /** From the topmost set down to the picture's own. */
  readonly chain: readonly ParameterSet[];
  readonly sequence: Sequence;
}

/** The sets that parse, in the order for a decoder. Start codes around or between them are cut. */
export function readParameterSets(syntax: NalSyntax, units: readonly Buffer[]): ParameterSet[] {
  const store = new ParameterSetStore(syntax);
  for (const unit of units.flatMap((bytes) => splitAnnexB(bytes))) store.add(unit);
  return store.all();
}

/** Keeps the latest parameter set of each type and id. */
export class ParameterSetStore {
  /** Rises whenever a set is added or replaced by other bytes. */
  version = 0;
  readonly #syntax: NalSyntax;
  readonly #sets = new Map<number, ParameterSet>();

  constructor(syntax: NalSyntax) {
    this.#syntax = syntax;
  }

  get(key: number): ParameterSet | undefined {
    return this.#sets.get(key);
  }

  all(): ParameterSet[] {
    return [...this.#sets.values()].sort((a, b) => a.key - b.key);
  }

  /** Returns the stored set, which for a repeat is the same object; undefined if it is corrupt. */
  add(unit: Buffer): ParameterSet | undefined {
    for (const set of this.#sets.values()) {
      if (set.bytes.length === unit.length && set.bytes.equals(unit)) return set;
    }
    if (unit.length > MAX_PARAMETER_SET_BYTES) return undefined;
    // A copy, because a view would keep a whole key frame alive.
    const set = this.#syntax.readParameterSet(Buffer.from(unit));
    if (set) {
      this.#sets.set(set.key, set);
      this.version++;
    }
    return set;
  }

  /** Forgets the sets that refer to the same one as `fresh` do, but are not among them. */
  dropStale(parent: ParameterSet, fresh: readonly ParameterSet[]): void {
    if (!fresh.some((set) => set.parent === parent.key)) return;
    for (const set of this.#sets.values()) {
      if (set.parent === parent.key && !fresh.includes(set)) this.#sets.delete(set.key);
    }
  }

  /** A picture parameter set with all that it refers to, or undefined if one is missing. */
  resolve(key: number): ActiveSets | undefined {
    const chain: ParameterSet[] = [];
    let sequence: Sequence | undefined;
    for (let next: number | undefined = key; next !== undefined;) {
      const set = this.#sets.get(next);
      if (!set) return undefined;
      chain.unshift(set);
      sequence ??= set.sequence;
      next = set.parent;
    }
    return sequence && { chain, sequence };
  }

  /** The chain, with every other picture parameter set of its sequence. */
  family({ chain }: ActiveSets): ParameterSet[] {
    const parent = chain.at(-1)?.parent;
    return this.all().filter((set) => set.parent === parent || chain.includes(set));
  }
}
