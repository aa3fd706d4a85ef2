import { writeAll } from '../files/write-all.js';
import type { FileCalls } from '../files/file-calls.js';
import type { GrowingFile } from './storage.js';

interface DraftSetup {
  readonly calls: FileCalls;
  readonly draft: string;
  readonly path: string;
  /** Throws if the file may not have its name after all. */
  readonly check: () => void;
  readonly written: ((piece: Buffer) => void) | undefined;
  readonly explain: (thrown: unknown) => Error;
}

/** Writes pieces as they come, so that none stays in memory, and renames the file at the end. */
export class GrowingDraft implements GrowingFile {
  readonly #setup: DraftSetup;
  readonly #descriptor: Promise<number>;
  #waiting: Buffer[] = [];
  #work: Promise<unknown>;

  constructor(setup: DraftSetup) {
    this.#setup = setup;
    this.#work = this.#descriptor = setup.calls.open(setup.draft, 'wx');
    this.#work.catch(() => undefined);
  }

  append(piece: Buffer): void {
    // What comes during a write goes out with the next.
    if (this.#waiting.push(piece) > 1) return;
    this.#work = this.#work.then(async () => {
      const descriptor = await this.#descriptor;
      const written = this.#waiting.splice(0);
      await writeAll({ writev: (pieces) => this.#setup.calls.writev(descriptor, pieces) }, written);
      for (const bytes of written) this.#setup.written?.(bytes);
    });
    this.#work.catch(() => undefined);
  }

  async complete(): Promise<void> {
    const { calls, draft, path, check, explain } = this.#setup;
    try {
      const descriptor = await this.#descriptor;
      await this.#work.finally(() => calls.close(descriptor));
      check();
      await calls.rename(draft, path);
    } catch (thrown) {
      await calls.unlink(draft).catch(() => undefined);
      throw explain(thrown);
    }
  }
}
