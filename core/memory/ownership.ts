// Who may use a Buffer again is settled once, when two streams are linked. If the sender lends and
// the receiver releases, each chunk passes on with one hold. Over any other link it leaves the pool.
import type { EventEmitter } from 'node:events';
import { detach } from './pool.js';

/** The key of the getter by which a class states its `Ownership`. */
export const OWNERSHIP = Symbol('ownership');

/** What a stream does with pooled memory. */
export interface Ownership {
  /** Its readable side may give pooled chunks. */
  readonly lends?: boolean | undefined;
  /** Its writable side shows no chunk to a user's code, and releases those that it is done with. */
  readonly releases?: boolean | undefined;
}

/** Subclasses do not inherit an `Ownership`, because their code may keep chunks. */
export function ownershipOf(stream: object): Ownership {
  const hasStated = Object.hasOwn(Object.getPrototypeOf(stream) as object, OWNERSHIP);
  return hasStated ? (stream as { [OWNERSHIP]: Ownership })[OWNERSHIP] : {};
}

const loans = new WeakMap<object, Loan>();

/** Tracks whether a readable side may hand pooled chunks to its reader. */
export class Loan {
  #isGranted = false;
  #readers = 0;

  constructor(stream: EventEmitter) {
    loans.set(stream, this);
    // A new listener may keep chunks, so it ends the loan.
    stream.on('newListener', (event) => {
      if (event !== 'data' && event !== 'readable') return;
      this.#readers++;
      this.#isGranted = false;
    });
    stream.on('removeListener', (event) => {
      if (event === 'data') this.#isGranted = false;
    });
  }

  /** Grants the loan for a new link if the sender lends and its only reader releases. */
  static settle(from: object, receiver: Ownership): void {
    const loan = receiver.releases && ownershipOf(from).lends ? loans.get(from) : undefined;
    if (loan) loan.#isGranted = loan.#readers === 1;
  }

  /** True while the stream's only reader gives the memory back. */
  get isGranted(): boolean {
    return this.#isGranted;
  }

  /** To be called with each chunk as it leaves the stream. */
  handOver(chunk: unknown): void {
    if (!this.#isGranted) detach(chunk);
  }
}
