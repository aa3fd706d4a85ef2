import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { MillraceError, systemCode } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { isInit, runOf, sequenceOf } from '../../protocols/hls/names.js';
import { deleteFile, DraftFile } from '../files/draft-file.js';
import { outputError } from '../files/file-error.js';
import { makeFolder } from '../files/make-folder.js';
import { callsFor, THREADED } from '../files/file-calls.js';
import { GrowingDraft } from './growing-draft.js';
import type { GrowingFile, HlsStorage } from './storage.js';

const PLAIN_NAME = /^\w[\w.-]*$/;
const DRAFT = /^\.millrace-[\da-f]{8}-\d+\.tmp$/;
/** A folder is deleted file by file. This long after one has gone, the others have too. */
const DELETION_MS = 100;

function ignoreMissing(thrown: unknown): undefined {
  if (systemCode(thrown) === 'ENOENT') return undefined;
  throw thrown;
}

/** Keeps HLS files in a folder, which it creates. */
export class FileStorage implements HlsStorage {
  readonly #directory: string;
  /** The same with a separator, as `join` would go through the whole path for every file. */
  readonly #pathPrefix: string;
  readonly #draftPrefix = `.millrace-${randomBytes(4).toString('hex')}`;
  /** The runs whose files it has found or written. Any other is another writer's. */
  readonly #runs = new Set<string | undefined>();
  /** While this file is there, the folder has not been emptied. */
  #newestInit: string | undefined;
  #generation = 0;
  #drafts = 0;
  #calls = THREADED;

  constructor(directory: string) {
    if (typeof directory !== 'string' || !directory)
      throw invalidOption('directory', 'a path', directory);
    this.#directory = resolve(directory);
    this.#pathPrefix = join(this.#directory, sep);
  }

  async open(): Promise<string[]> {
    try {
      await makeFolder(this.#directory);
      // Permission bits do not tell of a read-only mount, so try it.
      await (await DraftFile.open(this.#draftPath())).close();
      this.#calls = await callsFor(this.#directory);
      const names = await readdir(this.#directory);
      for (const name of names.filter((it) => DRAFT.test(it))) {
        await deleteFile(join(this.#directory, name)).catch(ignoreMissing);
      }
      for (const name of names) this.#runs.add(runOf(name));
      return names.filter((name) => !DRAFT.test(name));
    } catch (thrown) {
      throw outputError(thrown, this.#directory);
    }
  }

  async read(name: string): Promise<Buffer | undefined> {
    return readFile(this.#pathOf(name)).catch(ignoreMissing);
  }

  async write(name: string, pieces: readonly Buffer[], signal?: AbortSignal): Promise<void> {
    const file = this.begin(name);
    for (const piece of pieces) file.append(piece);
    try {
      await file.complete(signal);
    } catch (thrown) {
      await file.discard();
      throw thrown;
    }
  }

  /** @internal */
  begin(name: string): GrowingFile {
    const path = this.#pathOf(name);
    const isMedia = sequenceOf(name) !== undefined;
    if (isMedia) this.#runs.add(runOf(name));
    return new GrowingDraft({
      open: () => DraftFile.open(this.#draftPath(), this.#calls),
      finish: async (draft, signal) => {
        const check = (): void => {
          signal?.throwIfAborted();
          this.checkRight?.();
        };
        await (isMedia ? draft.name(path, check) : draft.replace(path, check));
        if (isMedia && isInit(name)) this.#newestInit = path;
      },
      generation: () => this.#generation,
      explain: (thrown) => this.#explain(thrown),
    });
  }

  async delete(name: string): Promise<void> {
    this.checkRight?.();
    await deleteFile(this.#pathOf(name), this.#calls).catch(ignoreMissing);
  }

  /**
   * @internal Makes the folder again if it has been deleted or emptied, and resolves to the names
   * that are left in it. Resolves to nothing if it has not.
   */
  async remakeIfEmptied(hasWriteFailed: boolean): Promise<string[] | undefined> {
    const witness = this.#newestInit ?? this.#directory;
    const isThere = (): Promise<boolean> =>
      this.#calls.access(witness).then(
        () => true,
        () => false,
      );
    if (!hasWriteFailed && (await isThere())) return undefined;
    await delay(DELETION_MS);
    if (await isThere()) return undefined;
    this.checkRight?.();
    try {
      await makeFolder(this.#directory);
      const names = await readdir(this.#directory);
      if (names.some((name) => this.#isForeign(name))) throw this.#takenOver();
      this.#generation++;
      return names;
    } catch (thrown) {
      throw outputError(thrown, this.#directory);
    }
  }

  /** @internal */
  static pathOf(storage: FileStorage): string {
    return storage.#directory;
  }

  /** @internal Throws if the folder has become another writer's. Its `open` deletes our drafts. */
  protected checkRight?(): void;

  #explain(thrown: unknown): MillraceError {
    if (systemCode(thrown) !== 'ENOENT' || !existsSync(this.#directory))
      return outputError(thrown, this.#directory);
    return this.#takenOver(thrown);
  }

  #isForeign(name: string): boolean {
    if (DRAFT.test(name)) return !name.startsWith(this.#draftPrefix);
    return sequenceOf(name) !== undefined && !this.#runs.has(runOf(name));
  }

  #takenOver(cause?: unknown): MillraceError {
    return new MillraceError(
      'PLAYLIST_CONFLICT',
      `Another program has taken over ${this.#directory}. Give each stream its own folder.`,
      { cause },
    );
  }

  #draftPath(): string {
    return `${this.#pathPrefix}${this.#draftPrefix}-${this.#drafts++}.tmp`;
  }

  #pathOf(name: string): string {
    if (PLAIN_NAME.test(name)) return this.#pathPrefix + name;
    throw invalidOption('name', 'a plain file name', name);
  }
}
