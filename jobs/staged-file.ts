import { createHash, randomBytes } from 'node:crypto';
import { mkdir, open, readdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { checkWritable, moveIntoPlace, outputExists } from '../storage/files/draft-file.js';
import { outputError } from '../storage/files/file-error.js';
import type { Lease } from './lease.js';
import type { Mark } from './mark.js';

/** The output of a `convert` job, in a hidden folder until it is whole and marked. */
export class StagedFile {
  /** Where to write it. */
  readonly path: string;
  readonly #output: string;

  private constructor(path: string, output: string) {
    [this.path, this.#output] = [path, output];
  }

  /** Deletes the folders of earlier attempts, so that a frozen one has nothing to publish. */
  static async create(output: string, lease: Lease): Promise<StagedFile> {
    const [parent, name] = [dirname(output), basename(output)];
    const prefix = `.millrace-job-${createHash('sha256').update(name).digest('hex').slice(0, 12)}-`;
    const folder = join(parent, prefix + randomBytes(6).toString('hex'));
    try {
      await checkWritable(parent, output);
      for (const old of (await readdir(parent)).filter((it) => it.startsWith(prefix))) {
        lease.check();
        await removeFolder(join(parent, old));
      }
      await mkdir(folder);
    } catch (thrown) {
      throw outputError(thrown, output);
    }
    return new StagedFile(join(folder, name), output);
  }

  async publish(mark: Mark, lease: Lease, overwrite: boolean): Promise<void> {
    try {
      const file = await open(this.path, 'r+');
      try {
        await file.write(mark.bytes, 0, mark.bytes.length, (await file.stat()).size);
        await file.datasync();
      } finally {
        await file.close();
      }
      lease.check();
      if (!(await moveIntoPlace(this.path, this.#output, overwrite)))
        throw outputExists(this.#output);
    } catch (thrown) {
      throw outputError(thrown, this.#output);
    }
  }

  close(): Promise<void> {
    return removeFolder(dirname(this.path));
  }
}

/** NFS keeps a folder in which a frozen worker has a file open. That is no reason to fail. */
function removeFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true }).catch(() => undefined);
}
