import type { Readable, Writable } from 'node:stream';
import type { Children, Member } from './children.js';
import type { Element, ElementStats } from '../element.js';
import type { Link } from './links.js';

/** Half of the default deadline of a stop. */
const STALLED_MS = 5000;

/** The members that are fed through one link, and through no other. */
export function branchBehind(first: Link, links: readonly Link[], children: Children): Member[] {
  const branch = new Set<Member | undefined>();
  const isInside = (link: Link): boolean =>
    link === first || branch.has(children.ownerOf(link.from));
  for (let size = -1; size < branch.size;) {
    size = branch.size;
    for (const member of children) {
      const inputs = links.filter(({ to }) => children.ownerOf(to) === member);
      if (inputs.length > 0 && inputs.every(isInside)) branch.add(member);
    }
  }
  return [...children].filter((member) => branch.has(member));
}

export function queuedIn(stream: Readable | Writable): number {
  const { stats } = stream as { stats?: ElementStats };
  const { readableLength = 0, writableLength = 0 } = stream as Partial<Readable & Writable>;
  return stats?.queued ?? readableLength + writableLength;
}

/** Ends a dropping branch whose tee has ended, if its queues stop moving: a bin would wait for ever. */
export function watchForStall(bin: Element, pad: Readable, branch: readonly Member[]): void {
  const streams = [pad, ...branch.map(({ child }) => child)];
  let before = streams.map(queuedIn);
  const cancel = bin.repeat(STALLED_MS, () => {
    const now = streams.map(queuedIn);
    const isStalled = now.some(Boolean) && now.every((queued, index) => queued === before[index]);
    before = now;
    if (!isStalled) return;
    const names = branch.map(({ name }) => name).join(', ');
    bin.warn('OUTPUT_OVERFLOW', `Ended a dropping branch that has stalled: ${names}.`);
    for (const stream of streams) stream.destroy();
  });
  void Promise.all(branch.map(({ gone }) => gone)).then(cancel);
}
