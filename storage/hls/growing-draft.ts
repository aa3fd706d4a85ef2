import { bestEffort, reportedElsewhere } from '../../core/errors.js';
import { release } from '../../core/memory/pool.js';
import { SerialQueue } from '../../core/serial-queue.js';
import type { DraftFile } from '../files/draft-file.js';
import type { GrowingFile } from './storage.js';

interface DraftSetup {
  readonly open: () => Promise<DraftFile>;
  /** Gives the draft its name, unless the signal has aborted. */
  readonly finish: (draft: DraftFile, signal: AbortSignal | undefined) => Promise<void>;
  /** How often the folder has been made again. */
  readonly generation: () => number;
  readonly explain: (thrown: unknown) => Error;
}

/**
 * Writes pieces as they come, so that none stays in memory, and renames the file at the end. From a
 * failure on it keeps them, and `complete` goes on where it stopped.
 */
export class GrowingDraft implements GrowingFile {
  readonly #setup: DraftSetup;
  /** A call that was abandoned may still be under way, so each waits for the one before it. */
  readonly #steps = new SerialQueue();
  readonly #waiting: Buffer[] = [];
  #draft: DraftFile | undefined;
  #generation = 0;
  #writtenBytes = 0;
  #hasFailed = false;
  #isComplete = false;

  constructor(setup: DraftSetup) {
    this.#setup = setup;
    this.#writeSoon();
  }

  append(piece: Buffer): void {
    // What comes during a write goes out with the next.
    if (this.#waiting.push(piece) === 1) this.#writeSoon();
  }

  complete(signal?: AbortSignal): Promise<void> {
    return this.#steps.run(async () => {
      if (this.#isComplete) return;
      try {
        if (this.#generation !== this.#setup.generation()) await this.#takeBack();
        await this.#setup.finish(await this.#writeWaiting(), signal);
        this.#isComplete = true;
      } catch (thrown) {
        throw this.#setup.explain(thrown);
      }
    });
  }

  discard(): Promise<void> {
    return this.#steps.run(() => this.#draft?.close()).catch(bestEffort);
  }

  #writeSoon(): void {
    // `complete` meets the failure again, unless it has passed.
    this.#steps
      .run(async () => {
        if (!this.#hasFailed) await this.#writeWaiting();
      })
      .catch(reportedElsewhere);
  }

  async #writeWaiting(): Promise<DraftFile> {
    let pieces: Buffer[] = [];
    try {
      if (!this.#draft) this.#generation = this.#setup.generation();
      const draft = (this.#draft ??= await this.#setup.open());
      pieces = this.#waiting.splice(0);
      // A write that failed may have left a part of its bytes.
      await draft.write(pieces, this.#hasFailed ? this.#writtenBytes : undefined);
      for (const { length } of pieces) this.#writtenBytes += length;
      pieces.forEach(release);
      return draft;
    } catch (thrown) {
      this.#hasFailed = true;
      this.#waiting.unshift(...pieces);
      throw thrown;
    }
  }

  /** A draft that was deleted with its folder can be read for as long as it is open. */
  async #takeBack(): Promise<void> {
    const draft = this.#draft;
    if (!draft) return;
    const written = Buffer.allocUnsafe(this.#writtenBytes);
    await draft.read(written, 0);
    this.#waiting.unshift(written);
    this.#writtenBytes = 0;
    this.#draft = undefined;
    await draft.close();
  }
}
