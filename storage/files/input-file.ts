import { open, type FileHandle } from 'node:fs/promises';
import { constants } from 'node:fs';
import { MillraceError, systemCode, toMillraceError } from '../../core/errors.js';
import type { RandomAccess } from '../../protocols/mp4/file-reader.js';

const WINDOW_BYTES = 512 * 1024;
/** Tracks that are not interleaved each need a read window of their own. */
const WINDOWS = 4;

/** What to run on a file whose video, or whose audio alone, cannot be used. */
export const REENCODE_VIDEO = 'ffmpeg -i IN -c:v libx264 -c:a aac OUT.mp4';
export const REENCODE_AUDIO = 'ffmpeg -i IN -c:v copy -c:a aac OUT.mp4';

function inputError(cause: unknown, path: string): MillraceError {
  const reason = systemCode(cause) ?? toMillraceError(cause).message;
  const advice = 'Give the path of a media file, or a URL such as one that starts with rtsp://.';
  return new MillraceError('INPUT_NOT_READABLE', `Cannot read ${path} (${reason}). ${advice}`, {
    cause,
  });
}

/** The error for a file of whose tracks none can be used. */
export function noUsableFileTrack(codecs: Iterable<string>, purpose: string): MillraceError {
  return new MillraceError(
    'NO_USABLE_TRACK',
    `No track of the file can be used for ${purpose}. Found: ${[...codecs].join(', ') || 'none'}. ` +
      `Give a file with H.264 or H.265 video, or re-encode this one: ${REENCODE_VIDEO}`,
  );
}

/** A file that is read in large pieces, however small those that are asked for. */
export class InputFile implements RandomAccess {
  readonly size: number;
  readonly #path: string;
  readonly #handle: FileHandle;
  #windows: { readonly start: number; readonly bytes: Buffer }[] = [];

  private constructor(path: string, handle: FileHandle, size: number) {
    this.#path = path;
    this.#handle = handle;
    this.size = size;
  }

  static async open(path: string): Promise<InputFile> {
    let handle;
    try {
      // Opening a named pipe would otherwise wait for a writer.
      handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
      const status = await handle.stat();
      if (!status.isFile()) throw new Error('not a regular file');
      return new InputFile(path, handle, status.size);
    } catch (thrown) {
      await handle?.close();
      throw inputError(thrown, path);
    }
  }

  /** Returns a Buffer that the caller may keep or change. */
  async read(offset: number, length: number): Promise<Buffer> {
    const end = Math.min(offset + length, this.size);
    if (length > WINDOW_BYTES / 2) return this.#readExactly(offset, end);
    let window = this.#windows.find(
      ({ start, bytes }) => start <= offset && end <= start + bytes.length,
    );
    if (!window) {
      const bytes = await this.#readExactly(offset, Math.min(offset + WINDOW_BYTES, this.size));
      window = { start: offset, bytes };
      this.#windows = [window, ...this.#windows.slice(0, WINDOWS - 1)];
    }
    return Buffer.from(window.bytes.subarray(offset - window.start, end - window.start));
  }

  close(): Promise<void> {
    return this.#handle.close();
  }

  #readExactly(start: number, end: number): Promise<Buffer> {
    return this.readInto(Buffer.allocUnsafe(Math.max(end - start, 0)), start);
  }

  /** Fills `bytes`, and returns them. */
  async readInto(bytes: Buffer, start: number): Promise<Buffer> {
    try {
      for (let at = 0; at < bytes.length;) {
        const { bytesRead } = await this.#handle.read(bytes, at, bytes.length - at, start + at);
        if (bytesRead === 0) throw new Error('it has become shorter');
        at += bytesRead;
      }
    } catch (thrown) {
      throw inputError(thrown, this.#path);
    }
    return bytes;
  }
}
