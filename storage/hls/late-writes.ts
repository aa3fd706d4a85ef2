/** A write or a delete of one file. */
export type Change = (signal?: AbortSignal) => Promise<void>;

/** The abandoned attempts at one write. */
interface Abandoned {
  readonly name: string;
  /** The newest change of the file since that write. */
  newer?: Change;
}

/** A write that never answers would be followed for ever, so the oldest are forgotten. */
const MAX_FOLLOWED = 100;

/** Notices an abandoned write that ends after a newer change of its file, and may have undone it. */
export class LateWrites {
  readonly #followed = new Set<Abandoned>();
  readonly #redo: (name: string, newest: Change) => void;

  /** `redo` is to make the change that it is given, in turn with all others. */
  constructor(redo: (name: string, newest: Change) => void) {
    this.#redo = redo;
  }

  /** To be called as a change begins, but not again for each attempt at it. */
  note(name: string, change: Change): void {
    for (const abandoned of this.#followed) if (abandoned.name === name) abandoned.newer = change;
  }

  /** Even an attempt that rejects may have landed. */
  follow(name: string, attempt: Promise<unknown>): void {
    const abandoned: Abandoned = { name };
    const [oldest] = this.#followed.add(abandoned);
    if (oldest && this.#followed.size > MAX_FOLLOWED) this.#followed.delete(oldest);
    const settled = (): void => {
      if (!abandoned.newer) this.#followed.delete(abandoned);
      if (!this.#followed.has(abandoned)) return;
      // It is followed until its turn comes, since there may be a still newer change by then.
      this.#redo(name, async (signal) => {
        this.#followed.delete(abandoned);
        await abandoned.newer?.(signal);
      });
    };
    attempt.then(settled, settled);
  }
}
