import { lstat, open, readdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { bestEffort, systemCode } from '../../core/errors.js';
import { isRecording, MARKED_BYTES } from '../../protocols/mp4/recording.js';
import { byStart, isRecordingName } from './names.js';

/** A regular file that has the name of a recording. */
export interface ListedRecording {
  readonly path: string;
  readonly bytes: number;
  /** When it was last written, in milliseconds since 1970. */
  readonly modifiedMs: number;
}

/** The names of the recordings in a folder, the oldest first. A folder that is not there has none. */
export async function recordingNames(directory: string): Promise<string[]> {
  const names = await readdir(directory).catch((thrown: unknown) => {
    if (systemCode(thrown) === 'ENOENT') return [];
    throw thrown;
  });
  return names.filter(isRecordingName).sort(byStart);
}

async function examine(path: string): Promise<ListedRecording | undefined> {
  const status = await lstat(path).catch(bestEffort);
  return status?.isFile() ? { path, bytes: status.size, modifiedMs: status.mtimeMs } : undefined;
}

async function hasMark(path: string): Promise<boolean> {
  const file = await open(path, 'r').catch(bestEffort);
  const read = await file?.read(Buffer.alloc(MARKED_BYTES), 0, MARKED_BYTES, 0).catch(bestEffort);
  await file?.close();
  return read !== undefined && isRecording(read.buffer);
}

/** The files of one camera. What it has learnt of a finished file, it does not ask the disk again. */
export class RecordingFolder {
  readonly directory: string;
  /** The file that this process is writing, which is never deleted. */
  openFile: string | undefined;
  #finished = new Map<string, ListedRecording | undefined>();
  readonly #marks = new WeakMap<ListedRecording, boolean>();

  constructor(directory: string) {
    this.directory = directory;
  }

  /** The size of the files at the latest listing, less the open one and those deleted since. */
  get finishedBytes(): number {
    let bytes = 0;
    for (const file of this.#finished.values()) bytes += file?.bytes ?? 0;
    return bytes;
  }

  /** The oldest comes first. */
  async list(): Promise<ListedRecording[]> {
    const names = await recordingNames(this.directory);
    const finished = new Map<string, ListedRecording | undefined>();
    const files: ListedRecording[] = [];
    for (const name of names) {
      const path = join(this.directory, name);
      const isOpen = path === this.openFile;
      // The newest may be growing at the hands of another process.
      const isKnown = this.#finished.has(path) && name !== names.at(-1) && !isOpen;
      const file = isKnown ? this.#finished.get(path) : await examine(path);
      if (!isOpen) finished.set(path, file);
      if (file) files.push(file);
    }
    this.#finished = finished;
    return files;
  }

  /** True if it has the mark of a recording inside. */
  async isOurs(file: ListedRecording): Promise<boolean> {
    const isMarked = this.#marks.get(file) ?? (await hasMark(file.path));
    this.#marks.set(file, isMarked);
    return isMarked;
  }

  /** False if it was left: because it is open, has gone already, or is no recording any more. */
  async delete({ path }: ListedRecording): Promise<boolean> {
    if (!(await examine(path)) || !(await hasMark(path)) || path === this.openFile) return false;
    await unlink(path);
    this.#finished.delete(path);
    return true;
  }
}
