import type { Duplex, Readable, Writable } from 'node:stream';
import type { StopOptions } from './bin-options.js';
import { Children, type Child, type ChildListener, type Member } from './children.js';
import type { Element } from '../element.js';
import { MillraceError, reportedElsewhere, toMillraceError } from '../errors.js';
import { Links, type Link } from './links.js';
import { parentOf, pathOf } from '../placement.js';
import { branchBehind, watchForStall } from './stall-watch.js';
import { reportUndrained } from './undrained.js';

/** How long a child that was destroyed at its deadline gets to close. */
const CLOSE_MS = 1000;

/** A crash group that has failed. */
export interface GroupFailure {
  readonly group: string;
  /** The names of its members, which are free again. */
  readonly members: readonly string[];
  /** Its `path` names the member that failed first. */
  readonly cause: MillraceError;
}

function isWritable(stream: Child): stream is Writable & Child {
  return (stream as Partial<Writable>).writable === true;
}

function isBin(child: Child): child is Child & { stop(options: StopOptions): unknown } {
  return (child as { graph?: unknown }).graph instanceof Graph;
}

/** The children and links of one bin, and how they are changed while media flows. */
export class Graph {
  readonly children: Children;
  readonly links: Links;
  readonly #bin: Element & Duplex;
  /** The replacements under way, each with the member and its neighbours. */
  readonly #replacing = new Map<Promise<void>, readonly (Member | undefined)[]>();

  constructor(bin: Element & Duplex, onGone: ChildListener['gone']) {
    this.#bin = bin;
    this.children = new Children(bin, {
      failed: (member, error) => this.fail(member.child, error),
      gone: onGone,
    });
    this.links = new Links({
      failed: (stream, error) => this.fail(stream, error),
      leftBehind: (link) =>
        watchForStall(bin, link.from, branchBehind(link, [...this.links], this.children)),
    });
  }

  /** Records a link between two streams that belong to the bin. */
  link(from: Readable, to: Writable, passesEnd: boolean): Link {
    for (const stream of [from, to]) {
      let node = parentOf(stream);
      while (node && node !== this.#bin) node = parentOf(node);
      if (node) continue;
      throw new MillraceError(
        'WRONG_LINK',
        `Cannot link ${pathOf(from)} to ${pathOf(to)}: ${pathOf(stream)} is neither a child of ` +
          `${pathOf(this.#bin)} nor a pad of one. Call add() first.`,
      );
    }
    return this.links.add(from, to, passesEnd);
  }

  /** Ends the crash group of a stream that has failed, or else fails the bin. */
  fail(stream: object, thrown: unknown): void {
    const member = this.children.ownerOf(stream);
    if (member?.isLeaving) return;
    const cause = toMillraceError(thrown);
    cause.path ??= pathOf(stream);
    if (member?.group === undefined) this.#bin.destroy(cause);
    else this.#failGroup(member.group, cause);
  }

  /** Cuts a member's input off, so that it ends after what it holds, or at the deadline. */
  drain(member: Member, deadlineMs: number): Promise<void> {
    this.#setDeadline(member, deadlineMs);
    const inputs = this.#linksInto([member]);
    for (const link of inputs) {
      this.links.remove(link);
      this.#abandon(link.from);
      link.to.end();
    }
    if (inputs.length === 0) this.#stopHead(member, deadlineMs);
    return member.gone;
  }

  /** Stops the members that nothing feeds. The end of their streams then ends the rest. */
  stopHeads(): void {
    const fed = new Set([...this.links].map(({ to }) => this.children.ownerOf(to)));
    for (const member of this.children) if (!fed.has(member)) this.#stopHead(member);
  }

  /** Drains a member while its neighbours wait, and links the successor that `adopt` adds. */
  async replace(
    name: string,
    adopt: (member: Member) => Child,
    deadlineMs?: number,
  ): Promise<void> {
    const member = this.children.get(name);
    // A member's links are incomplete while it or a neighbour is being replaced, so wait for that.
    const [earlier] = [...this.#replacing].find(([, busy]) => busy.includes(member)) ?? [];
    if (earlier) {
      await earlier.catch(reportedElsewhere);
      return this.replace(name, adopt, deadlineMs);
    }
    const inputs = this.#linksInto([member]);
    const outputs = this.#linksOutOf([member]);
    const { child } = member;
    if (inputs.some(({ to }) => to !== child) || outputs.some(({ from }) => from !== child)) {
      throw new MillraceError(
        'WRONG_LINK',
        `Cannot replace ${pathOf(child)}: it is linked by pads. Remove it, and link its successor.`,
      );
    }
    const [input] = inputs;
    const [output] = outputs;
    const neighbours = [input?.from, output?.to].map((it) => it && this.children.ownerOf(it));
    const swap = this.#swap(member, input, output, adopt, deadlineMs).finally(() =>
      this.#replacing.delete(swap),
    );
    this.#replacing.set(swap, [member, ...neighbours]);
    return swap;
  }

  /** Destroys every member, and resolves once they have closed. */
  async destroy(error: Error | undefined): Promise<void> {
    for (const link of this.links) this.links.remove(link);
    const members = [...this.children];
    for (const member of members) member.child.destroy(error);
    await Promise.all(members.map(({ gone }) => gone));
  }

  async #swap(
    member: Member,
    input: Link | undefined,
    output: Link | undefined,
    adopt: (member: Member) => Child,
    deadlineMs: number | undefined,
  ): Promise<void> {
    if (deadlineMs) this.#setDeadline(member, deadlineMs);
    const hadEnded = (member.child as Partial<Writable>).writableEnded;
    const outputPassesEnd = output?.passesEnd ?? true;
    if (output) output.passesEnd = false;
    if (input) {
      this.links.remove(input);
      input.to.end();
    } else {
      this.#stopHead(member, deadlineMs);
    }
    await member.gone;
    if (output) this.links.remove(output);
    const successor = adopt(member);
    if (input) this.links.open(this.link(input.from, successor as Writable, input.passesEnd));
    else if (hadEnded && isWritable(successor)) successor.end();
    if (output?.to.writable)
      this.links.open(this.link(successor as Readable, output.to, outputPassesEnd));
    else if (output) this.#abandon(successor as Readable);
  }

  /** Destroys a member that is still there at the deadline, without failing the bin. */
  #setDeadline(member: Member, deadlineMs: number): void {
    let cancel = this.#bin.after(deadlineMs, () => {
      reportUndrained(this.#bin, member.child, deadlineMs);
      const outputs = this.#linksOutOf([member]);
      for (const link of outputs) this.links.remove(link);
      member.isLeaving = true;
      member.child.destroy();
      for (const { to, passesEnd } of outputs) if (passesEnd) to.end();
      // Whatever held it up may hold its closing up too.
      cancel = this.#bin.after(CLOSE_MS, member.abandon);
    });
    void member.gone.then(() => cancel());
  }

  #stopHead({ child }: Member, deadlineMs?: number): void {
    if (child.stop) {
      // A bin is given the same deadline, or its own would come first and fail this bin too.
      const stopped = isBin(child) ? child.stop({ deadlineMs }) : child.stop();
      // A child that has been destroyed tells of its failure itself.
      Promise.resolve(stopped).catch((thrown: unknown) => {
        if (!child.destroyed) this.fail(child, thrown);
      });
    } else if (isWritable(child)) {
      child.end();
    } else if (!('write' in child)) {
      // A plain Readable cannot be stopped gracefully. Its link turns this close into an end.
      child.destroy();
    }
  }

  #failGroup(group: string, cause: MillraceError): void {
    const members = [...this.children].filter((m) => m.group === group && !m.isLeaving);
    const inputs = this.#linksInto(members);
    const outputs = this.#linksOutOf(members);
    for (const link of this.links) {
      if (this.#isOf(members, link.from) || this.#isOf(members, link.to)) this.links.remove(link);
    }
    for (const member of members) {
      member.isLeaving = true;
      this.children.freeName(member);
      member.child.destroy(cause);
    }
    this.#bin.emit('group-failed', { group, members: members.map(({ name }) => name), cause });

    // A listener may have linked successors. Streams that it left unlinked must not block others.
    const linked = new Set([...this.links].flatMap(({ from, to }) => [from, to]));
    for (const { from } of inputs) if (!linked.has(from)) this.#abandon(from);
    for (const { to, passesEnd } of outputs) if (passesEnd && !linked.has(to)) to.end();
  }

  /** Closes a pad that has lost its reader. For a child's own side, discards the output. */
  #abandon(from: Readable): void {
    const owner = this.children.ownerOf(from);
    if (owner && owner.child !== from) from.destroy();
    else from.resume();
  }

  #isOf(members: readonly Member[], stream: object): boolean {
    const owner = this.children.ownerOf(stream);
    return owner !== undefined && members.includes(owner);
  }

  #linksInto(members: readonly Member[]): Link[] {
    return [...this.links].filter((l) => this.#isOf(members, l.to) && !this.#isOf(members, l.from));
  }

  #linksOutOf(members: readonly Member[]): Link[] {
    return [...this.links].filter((l) => this.#isOf(members, l.from) && !this.#isOf(members, l.to));
  }
}
