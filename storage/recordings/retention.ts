import { lstat, open, readdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { systemCode, type Warn } from '../../core/errors.js';
import { isRecording, MARKED_BYTES } from '../../protocols/mp4/recording.js';

/** How often a folder is checked. */
export const SWEEP_MS = 60_000;
const NAME = /^(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}Z)(?:-(\d+))?\.mp4$/;
const LATEST_DATE = Date.UTC(9999, 0);

/** What a folder of recordings may hold. */
export interface RetentionOptions {
  /** A recording is deleted this long after its last write. Default: never. */
  readonly maxAgeMs?: number | undefined;
  /** The oldest recordings are deleted while all together are larger. Default: no limit. */
  readonly maxBytes?: number | undefined;
}

/** The name of a recording that begins at a time: in UTC, and in the order of time. */
export function recordingName(wallclock: number): string {
  const date = new Date(Math.min(Math.max(wallclock, 0), LATEST_DATE) || 0);
  return `${date.toISOString().replaceAll(':', '-')}.mp4`;
}

export function isRecordingName(name: string): boolean {
  return NAME.test(name);
}

async function isOurs(path: string): Promise<boolean> {
  const file = await open(path, 'r');
  try {
    return isRecording((await file.read(Buffer.alloc(MARKED_BYTES), 0, MARKED_BYTES, 0)).buffer);
  } finally {
    await file.close();
  }
}

/** Deletes old recordings: only regular files with our kind of name and our mark inside. */
export class Retention {
  readonly #directory: string;
  readonly #limits: RetentionOptions;
  readonly #warn: Warn;
  /** What is known of finished files. Undefined for one that is not ours. */
  #known = new Map<string, { size: number; mtimeMs: number } | undefined>();
  #sweeping: Promise<void> = Promise.resolve();

  private constructor(directory: string, limits: RetentionOptions, warn: Warn) {
    [this.#directory, this.#limits, this.#warn] = [directory, limits, warn];
  }

  /** Undefined if no limit is set. */
  static of(directory: string, limits: RetentionOptions, warn: Warn): Retention | undefined {
    const hasLimit = (limits.maxAgeMs ?? limits.maxBytes) !== undefined;
    return hasLimit ? new Retention(directory, limits, warn) : undefined;
  }

  get idle(): Promise<void> {
    return this.#sweeping;
  }

  /** `current` names the file that is being written, which counts but stays. It never rejects. */
  sweep(current: () => string | undefined): Promise<void> {
    return (this.#sweeping = this.#sweeping
      .then(() => this.#sweep(current))
      .catch((thrown: unknown) => this.#complain(thrown)));
  }

  async #sweep(current: () => string | undefined): Promise<void> {
    const { maxAgeMs = Infinity, maxBytes = Infinity } = this.#limits;
    const order = (name: string): string =>
      name.replace(
        NAME,
        (_, date: string, number: string | undefined) => date + (number ?? '').padStart(9),
      );
    const names = (await readdir(this.#directory)).filter((name) => NAME.test(name));
    const before = this.#known;
    this.#known = new Map();
    const files = [];
    for (const name of names.sort((a, b) => (order(a) < order(b) ? -1 : 1))) {
      const path = join(this.#directory, name);
      const isOpen = path === current();
      const status = before.has(name) ? before.get(name) : await this.#examine(path);
      if (!isOpen) this.#known.set(name, status);
      if (status) files.push({ ...status, path });
    }
    let bytes = files.reduce((sum, { size }) => sum + size, 0);
    for (const file of files) {
      const isNewest = file === files.at(-1);
      const isDue = (bytes > maxBytes && !isNewest) || Date.now() - file.mtimeMs > maxAgeMs;
      if (!isDue || file.path === current()) continue;
      // One that somebody else has deleted meanwhile has made room too.
      if (await this.#examine(file.path))
        await unlink(file.path).catch((thrown: unknown) => this.#complain(thrown));
      bytes -= file.size;
    }
  }

  async #examine(path: string): Promise<{ size: number; mtimeMs: number } | undefined> {
    const status = await lstat(path).catch(() => undefined);
    const isKnown = status?.isFile() && (await isOurs(path).catch(() => false));
    return status && isKnown ? { size: status.size, mtimeMs: status.mtimeMs } : undefined;
  }

  #complain(thrown: unknown): void {
    const code = systemCode(thrown);
    if (code !== 'ENOENT')
      this.#warn('DELETE_FAILED', `Old recordings stay in ${this.#directory} (${code ?? ''}).`);
  }
}
