import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { open, readdir, readFile, unlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { MillraceError, systemCode } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { outputError } from '../files/file-error.js';
import { makeFolder } from '../files/make-folder.js';
import { callsFor, THREADED } from '../files/file-calls.js';
import { GrowingDraft } from './growing-draft.js';
import type { GrowingFile, HlsStorage } from './storage.js';

const PLAIN_NAME = /^\w[\w.-]*$/;
const DRAFT = /^\.millrace-[\da-f]{8}-\d+\.tmp$/;

function ignoreMissing(thrown: unknown): undefined {
  if (systemCode(thrown) === 'ENOENT') return undefined;
  throw thrown;
}

/** Keeps HLS files in a folder, which it creates. */
export class FileStorage implements HlsStorage {
  readonly #directory: string;
  readonly #draftPrefix = `.millrace-${randomBytes(4).toString('hex')}`;
  #drafts = 0;
  #calls = THREADED;

  constructor(directory: string) {
    if (typeof directory !== 'string' || !directory)
      throw invalidOption('directory', 'a path', directory);
    this.#directory = resolve(directory);
  }

  async open(): Promise<string[]> {
    try {
      await makeFolder(this.#directory);
      // Permission bits do not tell of a read-only mount, so try it.
      await (await open(this.#draftPath(), 'wx')).close();
      this.#calls = await callsFor(this.#directory);
      const names = await readdir(this.#directory);
      for (const name of names.filter((it) => DRAFT.test(it))) {
        await unlink(join(this.#directory, name)).catch(ignoreMissing);
      }
      return names.filter((name) => !DRAFT.test(name));
    } catch (thrown) {
      throw outputError(thrown, this.#directory);
    }
  }

  async read(name: string): Promise<Buffer | undefined> {
    return readFile(this.#pathOf(name)).catch(ignoreMissing);
  }

  async write(name: string, pieces: readonly Buffer[]): Promise<void> {
    const file = this.begin(name);
    for (const piece of pieces) file.append(piece);
    await file.complete();
  }

  /** @internal */
  begin(name: string, written?: (piece: Buffer) => void): GrowingFile {
    return new GrowingDraft({
      written,
      calls: this.#calls,
      path: this.#pathOf(name),
      draft: this.#draftPath(),
      check: () => this.checkRight?.(),
      explain: (thrown) => this.#explain(thrown),
    });
  }

  async delete(name: string): Promise<void> {
    this.checkRight?.();
    await this.#calls.unlink(this.#pathOf(name)).catch(ignoreMissing);
  }

  /** @internal Throws if the folder has become another writer's. Its `open` deletes our drafts. */
  protected checkRight?(): void;

  #explain(thrown: unknown): MillraceError {
    if (systemCode(thrown) !== 'ENOENT' || !existsSync(this.#directory))
      return outputError(thrown, this.#directory);
    return new MillraceError(
      'PLAYLIST_CONFLICT',
      `Another program has taken over or emptied ${this.#directory}. Give each stream its own folder.`,
      { cause: thrown },
    );
  }

  #draftPath(): string {
    return join(this.#directory, `${this.#draftPrefix}-${this.#drafts++}.tmp`);
  }

  #pathOf(name: string): string {
    if (PLAIN_NAME.test(name)) return join(this.#directory, name);
    throw invalidOption('name', 'a plain file name', name);
  }
}
