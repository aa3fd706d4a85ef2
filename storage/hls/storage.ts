/**
 * Where the files of one HLS stream are kept. Names are plain, with no folder in them.
 *
 * A sink repeats a call that fails or takes too long, unless it fails with a `MillraceError`. The
 * `signal` aborts when nobody waits for the call any more, and the call should then have no effect.
 */
export interface HlsStorage {
  /** Gets ready for writing, and resolves to the names of the files that it holds. */
  open(signal?: AbortSignal): Promise<string[]>;
  /** Resolves to nothing if there is no such file. */
  read(name: string, signal?: AbortSignal): Promise<Buffer | undefined>;
  /** Stores the pieces as one file. A reader sees the old file or the new one, never a part. */
  write(name: string, pieces: readonly Buffer[], signal?: AbortSignal): Promise<void>;
  /** A file that is not there is no error. */
  delete(name: string, signal?: AbortSignal): Promise<void>;
}

/** @internal A file that nobody sees before it is complete. */
export interface GrowingFile {
  /** A pooled piece is released once it has been written. */
  append(piece: Buffer): void;
  /** After a failure, either call it again or `discard` the file. */
  complete(signal?: AbortSignal): Promise<void>;
  discard(): Promise<void>;
}
