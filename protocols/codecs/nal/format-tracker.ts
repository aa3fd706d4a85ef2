import {
  presentationOf,
  type Format,
  type Presentation,
  type VideoFormat,
} from '../../../core/format.js';
import type { Framing } from './framing.js';
import { ParameterSetStore, readParameterSets, type ActiveSets } from './parameter-set-store.js';
import type { NalSyntax, ParameterSet } from './syntax.js';

/** Follows the parameter sets, out of band and in band, and says when the format has changed. */
export class FormatTracker {
  readonly sets: ParameterSetStore;
  readonly #syntax: NalSyntax;
  readonly #framing: Framing;
  #announced: Buffer = Buffer.alloc(0);
  #presentation: Presentation = {};
  #format: VideoFormat | undefined;
  #changedAtLastKeyframe = false;
  /** True for an encoder that keeps rewriting its PPS, as some do to control the bit rate. */
  #restless = false;

  constructor(syntax: NalSyntax, framing: Framing) {
    this.sets = new ParameterSetStore(syntax);
    this.#syntax = syntax;
    this.#framing = framing;
  }

  /** Takes the sets of a new input format. Returns false if it has some, and none parses. */
  announce(input: Format): boolean {
    this.#presentation = presentationOf(input);
    const units = (input as VideoFormat).parameterSets ?? [];
    const sets = readParameterSets(this.#syntax, units).map((set) => set.bytes);
    const announced = Buffer.concat(sets);
    // The same SDP after a reconnection must not undo what came in band.
    if (!announced.equals(this.#announced)) this.learn(sets);
    this.#announced = announced;
    return sets.length > 0 || units.length === 0;
  }

  /** Stores sets that came together. Returns them in the same order, undefined where corrupt. */
  learn(units: readonly Buffer[]): (ParameterSet | undefined)[] {
    const { sets } = this;
    const changed: ParameterSet[] = [];
    const learned = units.map((unit) => {
      const { version } = sets;
      const set = sets.add(unit);
      if (set?.sequence && sets.version !== version) changed.push(set);
      return set;
    });
    for (const parent of changed) {
      sets.dropStale(
        parent,
        learned.filter((set) => set !== undefined),
      );
    }
    return learned;
  }

  /** Notes that sets changed between key frames. */
  noteChangeInBand(): void {
    this.#restless = true;
  }

  /** The format from this key frame on: the same object unless a decoder needs another. */
  atKeyframe(active: ActiveSets, clockRate: number): VideoFormat {
    const known = this.#format;
    const missing = active.chain.filter(
      ({ bytes }) => !known?.parameterSets?.some((set) => set.equals(bytes)),
    );
    const sameSequence =
      known?.clockRate === clockRate && missing.every((set) => set === active.chain.at(-1));
    const changed = sameSequence && missing.length > 0;
    this.#restless = sameSequence && (this.#restless || (changed && this.#changedAtLastKeyframe));
    this.#changedAtLastKeyframe = changed;
    if (sameSequence && (!changed || this.#restless)) return known;

    const { width, height } = active.sequence;
    const parameterSets = this.sets.family(active).map((set) => set.bytes);
    const { codec } = this.#syntax;
    const framing = this.#framing;
    this.#format = {
      type: 'video',
      codec,
      clockRate,
      width,
      height,
      parameterSets,
      framing,
      ...this.#presentation,
    };
    return this.#format;
  }
}
