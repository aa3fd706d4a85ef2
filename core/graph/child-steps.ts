import type { Member } from './children.js';

/** What `ChildSteps` needs of its bin. */
export interface StepContext {
  readonly isStopping: () => boolean;
  readonly done: (event: 'child-set-up' | 'child-playing', name: string) => void;
  readonly failed: (child: object, thrown: unknown) => void;
}

/** Takes a bin's children through set-up and start, each step once. The promises never reject. */
export class ChildSteps {
  readonly #context: StepContext;

  constructor(context: StepContext) {
    this.#context = context;
  }

  readonly setUp = (member: Member): Promise<unknown> =>
    (member.setUp ??= this.#call(member, 'setUp'));

  readonly start = (member: Member): Promise<unknown> =>
    (member.started ??= this.setUp(member).then(() => this.#call(member, 'start')));

  async #call({ child, name }: Member, step: 'setUp' | 'start'): Promise<void> {
    const { isStopping, done, failed } = this.#context;
    const isMoot = (): boolean => isStopping() || child.destroyed;
    if (isMoot()) return;
    try {
      // A file stream has a `start` that is a number.
      if (typeof child[step] === 'function') await child[step]();
      done(step === 'setUp' ? 'child-set-up' : 'child-playing', name);
    } catch (thrown) {
      // A child that was stopped while it got ready has not failed; one that has says so itself.
      if (!isMoot()) failed(child, thrown);
      else if (child.errored) failed(child, child.errored);
    }
  }
}
