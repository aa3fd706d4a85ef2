import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { MillraceError, systemCode } from '../../core/errors.js';

/** A link could lead out of the folder, and a named pipe would wait for a writer. */
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

export function unreadable(cause: unknown, path: string): MillraceError {
  return new MillraceError(
    'INPUT_NOT_READABLE',
    `Cannot read ${path} (${systemCode(cause) ?? 'unknown'}). Check the path and its permissions.`,
    { cause },
  );
}

/** A recording that is open for reading. It stays readable if retention deletes it. */
export class OpenRecording {
  readonly path: string;
  /** When it was opened. A file that is being written grows past this. */
  readonly size: number;
  readonly #handle: FileHandle;

  private constructor(path: string, handle: FileHandle, size: number) {
    this.path = path;
    this.#handle = handle;
    this.size = size;
  }

  /** Undefined if it has gone, or is no regular file. */
  static async open(path: string): Promise<OpenRecording | undefined> {
    let handle: FileHandle | undefined;
    try {
      handle = await open(path, FLAGS);
      const status = await handle.stat();
      if (status.isFile()) return new OpenRecording(path, handle, status.size);
    } catch (thrown) {
      if (!['ENOENT', 'ELOOP'].includes(systemCode(thrown) ?? '')) {
        await handle?.close();
        throw unreadable(thrown, path);
      }
    }
    await handle?.close();
    return undefined;
  }

  /** Gives fewer bytes only at the end. */
  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(Math.max(Math.min(length, this.size - offset), 0));
    return bytes.subarray(0, await this.readInto(bytes, offset));
  }

  /** Returns how many bytes there were. */
  async readInto(target: Buffer, offset: number): Promise<number> {
    let at = 0;
    try {
      for (let got = 1; at < target.length && got > 0; at += got)
        got = (await this.#handle.read(target, at, target.length - at, offset + at)).bytesRead;
    } catch (thrown) {
      throw unreadable(thrown, this.path);
    }
    return at;
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}
