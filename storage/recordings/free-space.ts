import { stat, statfs } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Clock } from '../../core/clock.js';
import { bestEffort, type Warn } from '../../core/errors.js';
import { sizeInWords } from '../../core/words.js';
import type { ListedRecording, RecordingFolder } from './folder.js';
import { byStart } from './names.js';
import { deleteRecording, warnOfFailedDeletion, type DeletionObserver } from './retention.js';

/** How often the room on the disk is measured. */
export const FREE_SPACE_CHECK_MS = 1000;
/** After it has found nothing to delete, it looks again this much later. */
const RETRY_MS = 10_000;
/** A folder's newest file may be open in another process, if it was written this lately. */
const IN_USE_MS = 60_000;

/** A folder that may have to make room, and who hears of it. */
export interface KeptFolder {
  readonly folder: RecordingFolder;
  readonly observer: DeletionObserver;
}

export interface FreeSpaceSetup {
  /** Its disk is the one that is watched. */
  readonly directory: string;
  readonly minFreeBytes: number;
  readonly folders: () => Promise<readonly KeptFolder[]> | readonly KeptFolder[];
  readonly clock: Clock;
  readonly warn: Warn;
}

/** Keeps room on a disk, by deleting the oldest recordings of all its folders. */
export class FreeSpace {
  /** Set while a check runs. It never rejects. */
  checking: Promise<void> | undefined;
  readonly #setup: FreeSpaceSetup;
  #retryAtMs = -Infinity;

  constructor(setup: FreeSpaceSetup) {
    this.#setup = setup;
  }

  check(): Promise<void> {
    const { directory, warn } = this.#setup;
    return (this.checking ??= this.#makeRoom()
      .catch((thrown: unknown) => warnOfFailedDeletion(thrown, directory, warn))
      .finally(() => (this.checking = undefined)));
  }

  async #makeRoom(): Promise<void> {
    const { directory, minFreeBytes, clock } = this.#setup;
    if (clock.now() < this.#retryAtMs) return;
    const { bavail, blocks, bsize } = await statfs(directory);
    let missingBytes = minFreeBytes - bavail * bsize;
    if (missingBytes <= 0) return;
    if (minFreeBytes >= blocks * bsize) {
      this.#giveUp(`The whole disk has ${sizeInWords(blocks * bsize)}, so nothing is deleted.`);
      return;
    }
    // Some file systems show freed room only later, so it is counted and not measured again.
    for (const { folder, observer, file } of await this.#oldestFirst()) {
      if (!(await folder.isOurs(file))) continue;
      await deleteRecording(folder, file, 'minFreeBytes', observer);
      missingBytes -= file.bytes;
      if (missingBytes <= 0) return;
    }
    this.#giveUp('No finished recording is left to delete. Free some space.');
  }

  async #oldestFirst(): Promise<(KeptFolder & { file: ListedRecording })[]> {
    const { dev } = await stat(this.#setup.directory);
    const found = [];
    for (const kept of await this.#setup.folders()) {
      const { folder } = kept;
      // Deleting from a folder that is linked to another disk would make no room on this one.
      if ((await stat(folder.directory).catch(bestEffort))?.dev !== dev) continue;
      const files = (await folder.list().catch(bestEffort)) ?? [];
      for (const file of files) {
        const isInUse = file === files.at(-1) && Date.now() - file.modifiedMs < IN_USE_MS;
        if (!isInUse && file.path !== folder.openFile)
          found.push({ ...kept, file, name: basename(file.path) });
      }
    }
    return found.sort((a, b) => byStart(a.name, b.name));
  }

  #giveUp(reason: string): void {
    const { directory, minFreeBytes, clock, warn } = this.#setup;
    this.#retryAtMs = clock.now() + RETRY_MS;
    warn(
      'DISK_LOW',
      `The disk of ${directory} has less than ${sizeInWords(minFreeBytes)} free. ${reason}`,
    );
  }
}
