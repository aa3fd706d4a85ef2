import { finished, type Readable, type Writable } from 'node:stream';
import type { Input, Output } from '../element.js';
import { MillraceError, systemCode } from '../errors.js';
import { pathOf } from '../placement.js';

/** Options of one link. */
export interface LinkOptions {
  /** Whether the end of the stream is passed on. Default: true. */
  readonly end?: boolean | undefined;
}

/** A readable side that waits to be told where its chunks go. */
export interface Chain<T> {
  /** Links it to a stream, and goes on from that stream's readable side if it has one. */
  to<Next extends Input<T>>(
    next: Next,
    options?: LinkOptions,
  ): Next extends Output<infer Out> ? Chain<Out> : Next extends Readable ? Chain<never> : undefined;
}

/** One readable side piped into one writable side. */
export interface Link {
  readonly from: Readable;
  readonly to: Writable;
  /** Whether the end of `from` ends `to`. */
  passesEnd: boolean;
}

/** True for the error that stands for a stream that was destroyed without one. */
export function isQuietClose(error: unknown): boolean {
  return systemCode(error) === 'ERR_STREAM_PREMATURE_CLOSE';
}

/** The event of a dropping pad whose tee has ended without waiting for it. */
export const LEFT_BEHIND = Symbol('left behind');

export interface LinkListener {
  readonly failed: (stream: Readable | Writable, error: Error) => void;
  readonly leftBehind: (link: Link) => void;
}

const ignore = (): void => undefined;

/** The links of one bin. Ends travel downstream and quiet closes upstream; errors go to the bin. */
export class Links implements Iterable<Link> {
  readonly #links = new Map<Link, (() => void) | undefined>();
  readonly #listener: LinkListener;

  constructor(listener: LinkListener) {
    this.#listener = listener;
  }

  [Symbol.iterator](): Iterator<Link> {
    return [...this.#links.keys()].values();
  }

  /** Records a link. Nothing flows until `open`. */
  add(from: Readable, to: Writable, passesEnd: boolean): Link {
    for (const link of this.#links.keys()) {
      if (link.from !== from && link.to !== to) continue;
      const remedy = link.from === from ? 'a Tee' : 'a Funnel or an input pad';
      throw new MillraceError(
        'WRONG_LINK',
        `Cannot link ${pathOf(from)} to ${pathOf(to)}: ${pathOf(link.from)} is already linked to ` +
          `${pathOf(link.to)}. Use ${remedy}.`,
      );
    }
    const link = { from, to, passesEnd };
    this.#links.set(link, undefined);
    return link;
  }

  open(link: Link): void {
    if (!this.#links.has(link) || this.#links.get(link)) return;
    const { from, to } = link;
    const watch = (stream: Readable | Writable, onGone: () => void): (() => void) => {
      // A pad may still fail after its link has gone, and an unheard error would end the process.
      if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
      const side = stream === from ? { writable: false } : { readable: false };
      return finished(stream, side, (error) => {
        if (error && !isQuietClose(error)) this.#listener.failed(stream, error);
        if (this.remove(link)) onGone();
      });
    };
    const unwatchFrom = watch(from, () => link.passesEnd && to.end());
    const unwatchTo = watch(to, () => from.destroy());
    const onLeftBehind = (): void => this.#listener.leftBehind(link);
    from.once(LEFT_BEHIND, onLeftBehind);
    this.#links.set(link, () => {
      from.off(LEFT_BEHIND, onLeftBehind);
      unwatchFrom();
      unwatchTo();
      from.unpipe(to);
    });
    from.pipe(to, { end: false });
    // `pipe` does not resume a stream that an earlier `unpipe` has paused.
    if (!to.writableNeedDrain) from.resume();
  }

  /** Takes a link away, and leaves both of its ends as they are. False if it had gone already. */
  remove(link: Link): boolean {
    this.#links.get(link)?.();
    return this.#links.delete(link);
  }
}
