import { randomBytes } from 'node:crypto';
import { link, lstat, open, readdir, rename, unlink, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MillraceError, systemCode } from '../../core/errors.js';
import { outputError } from './file-error.js';
import { makeFolder } from './make-folder.js';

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

/** Unlike a rename, a link never replaces. Memory cards and some shared file systems have none. */
async function claim(from: string, to: string): Promise<boolean> {
  try {
    await link(from, to);
    await unlink(from);
  } catch (thrown) {
    if (systemCode(thrown) === 'EEXIST' || (await exists(to))) return false;
    await rename(from, to);
  }
  return true;
}

/** Gives a synced file its name. False if that is taken. */
export async function moveIntoPlace(
  from: string,
  to: string,
  overwrite: boolean,
): Promise<boolean> {
  if (overwrite) await rename(from, to);
  else if (!(await claim(from, to))) return false;
  // The name must outlast a power cut too. Windows cannot sync a folder.
  const folder = await open(dirname(to), 'r').catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
  return true;
}

/** A file under a hidden name, until it is fit to be seen under its own. */
export class DraftFile {
  readonly handle: FileHandle;
  readonly #path: string;

  private constructor(handle: FileHandle, path: string) {
    this.handle = handle;
    this.#path = path;
  }

  /** Makes the folder if need be. With a `tag`, it deletes the drafts that had the same. */
  static async create(folder: string, tag = ''): Promise<DraftFile> {
    await makeFolder(folder);
    const prefix = `.millrace-draft-${tag}-`;
    for (const name of tag ? await readdir(folder) : []) {
      if (name.startsWith(prefix)) await unlink(join(folder, name)).catch(() => undefined);
    }
    const path = join(folder, prefix + randomBytes(6).toString('hex'));
    return new DraftFile(await open(path, 'wx+'), path);
  }

  /** Gives it a name in the same folder, and keeps it open. False if that is taken. */
  async publish(path: string, overwrite: boolean): Promise<boolean> {
    await this.handle.datasync();
    return moveIntoPlace(this.#path, path, overwrite);
  }

  /** Closes it, and deletes it unless it has been published. */
  async close(): Promise<void> {
    await this.handle.close().catch(() => undefined);
    await unlink(this.#path).catch(() => undefined);
  }
}

/** Makes a folder and tries a file in it, as permission bits do not tell of a read-only mount. */
export async function checkWritable(folder: string, place = folder): Promise<void> {
  const trial = await DraftFile.create(folder).catch((thrown: unknown) => {
    throw outputError(thrown, place);
  });
  await trial.close();
}
