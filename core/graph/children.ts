import { finished, type Readable, type Writable } from 'node:stream';
import type { Clock } from '../clock.js';
import { MillraceError } from '../errors.js';
import { isQuietClose } from './links.js';
import { parentOf, pathOf, place } from '../placement.js';
import { quote } from '../redact.js';

/** Any Node stream can be a child. The bin calls those of the lifecycle methods that it has. */
export type Child = (Readable | Writable) & {
  setUp?(): unknown;
  start?(): unknown;
  stop?(): unknown;
  /** The first child to have one gives it to its siblings. Add it before the bin starts. */
  readonly providedClock?: Clock | undefined;
};

/** A child and what its bin knows of it. */
export interface Member {
  readonly name: string;
  readonly child: Child;
  readonly group: string | undefined;
  /** Resolves, and never rejects, once the child has let go of what it owns. */
  readonly gone: Promise<void>;
  /** Counts it as gone, although it has not closed. */
  readonly abandon: () => void;
  setUp?: Promise<unknown>;
  started?: Promise<unknown>;
  /** Set for a child that the bin destroyed itself, so that its error is not reported again. */
  isLeaving?: boolean;
}

export interface ChildListener {
  readonly failed: (member: Member, error: Error) => void;
  readonly gone: (member: Member, error: Error | undefined) => void;
}

/** The named children of one bin, each until it has closed. */
export class Children implements Iterable<Member> {
  readonly #bin: object;
  readonly #listener: ChildListener;
  readonly #byName = new Map<string, Member>();
  readonly #byStream = new Map<object, Member>();

  constructor(bin: object, listener: ChildListener) {
    this.#bin = bin;
    this.#listener = listener;
  }

  get size(): number {
    return this.#byStream.size;
  }

  [Symbol.iterator](): Iterator<Member> {
    return [...this.#byStream.values()].values();
  }

  get named(): ReadonlyMap<string, Member> {
    return this.#byName;
  }

  get(name: string): Member {
    const member = this.#byName.get(name);
    if (member) return member;
    const names = [...this.#byName.keys()].join(', ') || 'none';
    throw new MillraceError(
      'NO_SUCH_CHILD',
      `${pathOf(this.#bin)} has no child named ${quote(name)}. It has: ${names}.`,
    );
  }

  /** The member that a stream is, or is a pad of. */
  ownerOf(stream: object): Member | undefined {
    for (let node: object | undefined = stream; node; node = parentOf(node)) {
      const member = this.#byStream.get(node);
      if (member) return member;
    }
    return undefined;
  }

  add(name: string, child: Child, group: string | undefined): Member {
    if (this.#byName.has(name) || parentOf(child)) {
      const taken = parentOf(child) ? `it already is ${pathOf(child)}` : 'that name is taken';
      throw new MillraceError(
        'NAME_TAKEN',
        `Cannot add ${quote(name)} to ${pathOf(this.#bin)}: ${taken}.`,
      );
    }
    place(child, this.#bin, name);
    let resolveGone: () => void;
    const gone = new Promise<void>((resolve) => (resolveGone = resolve));
    const leave = (outcome?: Error | null): void => {
      if (this.#byStream.get(child) !== member) return;
      const error = outcome && !isQuietClose(outcome) ? outcome : undefined;
      if (error) this.#listener.failed(member, error);
      this.#byStream.delete(child);
      this.freeName(member);
      this.#listener.gone(member, error);
      resolveGone();
    };
    finished(child, leave);
    const member: Member = { name, child, group, gone, abandon: () => leave() };
    this.#byName.set(name, member);
    this.#byStream.set(child, member);
    return member;
  }

  /** Lets a successor take the name of a member that is on its way out. */
  freeName(member: Member): void {
    if (this.#byName.get(member.name) === member) this.#byName.delete(member.name);
  }
}
