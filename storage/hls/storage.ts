/** Where the files of one HLS stream are kept. Names are plain, with no folder in them. */
export interface HlsStorage {
  /** Gets ready for writing, and resolves to the names of the files that it holds. */
  open(): Promise<string[]>;
  /** Resolves to nothing if there is no such file. */
  read(name: string): Promise<Buffer | undefined>;
  /** Stores the pieces as one file. A reader sees the old file or the new one, never a part. */
  write(name: string, pieces: readonly Buffer[]): Promise<void>;
  /** A file that is not there is no error. */
  delete(name: string): Promise<void>;
}

/** @internal A file that nobody sees before it is complete. */
export interface GrowingFile {
  append(piece: Buffer): void;
  /** Rejects, having left nothing, if any step has failed. */
  complete(): Promise<void>;
}
