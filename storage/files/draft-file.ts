import { createHash, randomBytes } from 'node:crypto';
import { fdatasync, fstat, ftruncate, read } from 'node:fs';
import { link, lstat, open, readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { bestEffort, MillraceError, systemCode } from '../../core/errors.js';
import { THREADED, type FileCalls } from './file-calls.js';
import { outputError } from './file-error.js';
import { retryWhileHeld } from './held-file.js';
import { makeFolder } from './make-folder.js';
import { writeAll } from './write-all.js';

export function outputExists(path: string): MillraceError {
  return new MillraceError(
    'OUTPUT_EXISTS',
    `${path} exists. Choose another name, or set overwrite (--overwrite).`,
  );
}

export function exists(path: string): Promise<boolean> {
  return lstat(path).then(
    () => true,
    () => false,
  );
}

export function renameFile(from: string, to: string): Promise<void> {
  return retryWhileHeld(() => THREADED.rename(from, to));
}

export function deleteFile(path: string, calls = THREADED): Promise<void> {
  return retryWhileHeld(() => calls.unlink(path));
}

/** Moves by a hard link, which never replaces a file. Renames where the file system has no links. */
async function claim(from: string, to: string): Promise<boolean> {
  try {
    await link(from, to);
  } catch (thrown) {
    if (systemCode(thrown) === 'EEXIST' || (await exists(to))) return false;
    await renameFile(from, to);
    return true;
  }
  // The file has its name, whether or not the old one can be taken off.
  await deleteFile(from).catch(bestEffort);
  return true;
}

/** Gives a synced file its name. False if that is taken. */
export async function moveIntoPlace(
  from: string,
  to: string,
  overwrite: boolean,
): Promise<boolean> {
  if (overwrite) await renameFile(from, to);
  else if (!(await claim(from, to))) return false;
  // The name must outlast a power cut too. Windows cannot sync a folder.
  const folder = await open(dirname(to), 'r').catch(bestEffort);
  await folder?.sync().catch(bestEffort);
  await folder?.close();
  return true;
}

/** A tag that lets the next run for this file delete the draft that a killed one has left. */
export function draftTagOf(path: string): string {
  return createHash('sha256').update(basename(path)).digest('hex').slice(0, 12);
}

/** A file that is written under a hidden name, and gets its real name once it is usable. */
export class DraftFile {
  readonly #path: string;
  readonly #calls: FileCalls;
  #descriptor: number | undefined;
  /** It is kept, because a file whose close has failed may lack bytes for good. */
  #closed: Promise<void> | undefined;
  #hasName = false;

  private constructor(path: string, calls: FileCalls, descriptor: number) {
    this.#path = path;
    this.#calls = calls;
    this.#descriptor = descriptor;
  }

  static async open(hiddenPath: string, calls = THREADED, mode?: number): Promise<DraftFile> {
    return new DraftFile(hiddenPath, calls, await calls.open(hiddenPath, 'wx+', mode));
  }

  /** Makes the folder if need be. With a `tag`, it deletes the drafts that had the same. */
  static async create(folder: string, tag = '', mode?: number): Promise<DraftFile> {
    await makeFolder(folder);
    const prefix = `.millrace-draft-${tag}-`;
    for (const name of tag ? await readdir(folder) : []) {
      if (name.startsWith(prefix)) await deleteFile(join(folder, name)).catch(bestEffort);
    }
    return DraftFile.open(join(folder, prefix + randomBytes(6).toString('hex')), THREADED, mode);
  }

  /** Writes every byte, or throws. */
  write(pieces: readonly Buffer[], position?: number): Promise<void> {
    const writev = (left: Buffer[], at?: number): ReturnType<FileCalls['writev']> =>
      this.#calls.writev(this.#openDescriptor, left, at);
    return writeAll({ writev }, pieces, position);
  }

  /** Fills `target`, or throws. */
  async read(target: Buffer, position: number): Promise<void> {
    const result = await promisify(read)(this.#openDescriptor, target, 0, target.length, position);
    if (result.bytesRead < target.length) throw new Error('its draft has become shorter');
  }

  /** True once no name is left to it, so that what is written is lost when it closes. */
  async isDeleted(): Promise<boolean> {
    return (await promisify(fstat)(this.#openDescriptor)).nlink === 0;
  }

  sync(): Promise<void> {
    return promisify(fdatasync)(this.#openDescriptor);
  }

  truncate(size: number): Promise<void> {
    return promisify(ftruncate)(this.#openDescriptor, size);
  }

  /** Gives it a name that outlasts a power cut, and keeps it open. False if that name is taken. */
  async publish(path: string, overwrite: boolean): Promise<boolean> {
    await this.sync();
    return moveIntoPlace(this.#path, path, overwrite);
  }

  /** Closes it and puts it in a file's place, unless `check` throws. It does not wait for the disk. */
  async replace(path: string, check: () => void): Promise<void> {
    await this.#closeDescriptor();
    await retryWhileHeld(() => this.#rename(path, check));
  }

  /** As `replace`, for a name that nobody reads yet. If the draft has been deleted, it stays open. */
  async name(path: string, check: () => void): Promise<void> {
    try {
      await this.#rename(path, check);
    } catch (thrown) {
      if (systemCode(thrown) === 'ENOENT') throw thrown;
    }
    // This also serves a file system that renames no open file.
    await this.replace(path, check);
  }

  /** Closes it, and deletes it unless it has been given its name. */
  async close(): Promise<void> {
    await this.#closeDescriptor().catch(bestEffort);
    if (!this.#hasName) await deleteFile(this.#path, this.#calls).catch(bestEffort);
  }

  /** The number of a closed descriptor may be another file's by now. */
  get #openDescriptor(): number {
    if (this.#descriptor === undefined) throw new Error('its draft is closed');
    return this.#descriptor;
  }

  async #rename(path: string, check: () => void): Promise<void> {
    if (this.#hasName) return;
    check();
    await this.#calls.rename(this.#path, path);
    this.#hasName = true;
  }

  async #closeDescriptor(): Promise<void> {
    const descriptor = this.#descriptor;
    this.#descriptor = undefined;
    if (descriptor !== undefined) this.#closed = this.#calls.close(descriptor);
    await this.#closed;
  }
}

/** Makes a folder and tries a file in it, as permission bits do not tell of a read-only mount. */
export async function checkWritable(folder: string, place = folder): Promise<void> {
  const trial = await DraftFile.create(folder).catch((thrown: unknown) => {
    throw outputError(thrown, place);
  });
  await trial.close();
}
