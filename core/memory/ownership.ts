// Who may use a Buffer again is settled once, when two streams are linked. If the sender lends and
// the receiver releases, each chunk passes on with one hold. Over any other link it leaves the pool.
import type { Readable, Writable } from 'node:stream';
import { detach } from './pool.js';

/** The key of the getter by which a class states its `Ownership`. */
export const OWNERSHIP = Symbol('ownership');

/** What a stream does with pooled memory. */
export interface Ownership {
  /** Its readable side may give pooled chunks. */
  readonly lends?: boolean | undefined;
  /** Its writable side shows no chunk to a user's code, and releases those that it is done with. */
  readonly releases?: boolean | undefined;
  /** For a stream that passes chunks on as they are: it is lent to only while it can lend them on. */
  readonly outputLoan?: Loan | undefined;
}

/** The methods that see chunks. A spy or a tracer replaces them on an instance. */
const CHUNK_METHODS = ['write', '_write', '_transform', 'process', 'push'];

/** Subclasses and patched instances have no `Ownership`, because their code may keep chunks. */
export function ownershipOf(stream: object): Ownership {
  const hasStated = Object.hasOwn(Object.getPrototypeOf(stream) as object, OWNERSHIP);
  const isPatched = CHUNK_METHODS.some((name) => Object.hasOwn(stream, name));
  return hasStated && !isPatched ? (stream as { [OWNERSHIP]: Ownership })[OWNERSHIP] : {};
}

const loans = new WeakMap<object, Loan>();

/** Tracks whether a readable side may hand pooled chunks to its reader, and takes all others out of the pool. */
export class Loan {
  #isGranted = false;
  #readers = 0;
  #next: Loan | undefined;
  #borrower: Writable | undefined;

  constructor(stream: Readable) {
    loans.set(stream, this);
    // It wraps `emit`, because a listener would start the flow. A chunk that `read` returns is emitted too.
    const emit = stream.emit.bind(stream);
    stream.emit = (event: string | symbol, ...values: unknown[]): boolean => {
      if (event === 'data' && !(this.isGranted && stream.readableFlowing)) detach(values[0]);
      return emit(event, ...values);
    };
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
  static settle(from: object, receiver: Ownership, borrower?: Writable): void {
    const loan = receiver.releases && ownershipOf(from).lends ? loans.get(from) : undefined;
    if (!loan) return;
    loan.#isGranted = loan.#readers === 1;
    loan.#next = receiver.outputLoan;
    loan.#borrower = borrower;
  }

  /** True while the stream's only reader gives the memory back. */
  get isGranted(): boolean {
    return this.#isGranted && (this.#next?.isGranted ?? true);
  }

  /** True if it is granted to a stream that has dealt with all that it was given. */
  get isBorrowerIdle(): boolean {
    return this.#isGranted && this.#borrower?.writableLength === 0;
  }
}
