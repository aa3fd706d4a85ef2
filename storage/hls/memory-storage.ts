import type { HlsStorage } from './storage.js';

/** Keeps HLS files in memory. */
export class MemoryStorage implements HlsStorage {
  readonly #files = new Map<string, readonly Buffer[]>();

  open(): Promise<string[]> {
    return Promise.resolve([...this.#files.keys()]);
  }

  read(name: string): Promise<Buffer | undefined> {
    const pieces = this.#files.get(name);
    // The pieces are joined at the first read, because most files are never read.
    if (pieces && pieces.length !== 1) this.#files.set(name, [Buffer.concat(pieces)]);
    return Promise.resolve(this.#files.get(name)?.[0]);
  }

  write(name: string, pieces: readonly Buffer[]): Promise<void> {
    this.#files.set(name, [...pieces]);
    return Promise.resolve();
  }

  delete(name: string): Promise<void> {
    this.#files.delete(name);
    return Promise.resolve();
  }
}
