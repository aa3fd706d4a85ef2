import { systemCode, type Warn } from '../../core/errors.js';
import { SerialQueue } from '../../core/serial-queue.js';
import type { ListedRecording, RecordingFolder } from './folder.js';

/** How often a folder is checked. */
export const SWEEP_MS = 60_000;

/** What a folder of recordings may hold. */
export interface RetentionOptions {
  /** A recording is deleted this long after its last write. Default: never. */
  readonly maxAgeMs?: number | undefined;
  /** The oldest recordings are deleted while all together are larger. Default: no limit. */
  readonly maxBytes?: number | undefined;
  /** The oldest recordings are deleted while the disk has less room. Default: no limit. */
  readonly minFreeBytes?: number | undefined;
}

/** A recording that was deleted to keep within a limit. */
export interface DeletedRecording {
  readonly path: string;
  readonly bytes: number;
  /** The option that asked for it. */
  readonly limit: 'maxAgeMs' | 'maxBytes' | 'minFreeBytes';
}

/** Who hears of deletions. */
export interface DeletionObserver {
  readonly warn: Warn;
  readonly deleted: (recording: DeletedRecording) => void;
}

export function warnOfFailedDeletion(thrown: unknown, directory: string, warn: Warn): void {
  const code = systemCode(thrown);
  if (code !== 'ENOENT')
    warn('DELETE_FAILED', `Old recordings stay in ${directory} (${code ?? ''}).`);
}

/** Deletes one recording, and tells of it. It never rejects. */
export async function deleteRecording(
  folder: RecordingFolder,
  file: ListedRecording,
  limit: DeletedRecording['limit'],
  { warn, deleted }: DeletionObserver,
): Promise<void> {
  try {
    if (await folder.delete(file)) deleted({ path: file.path, bytes: file.bytes, limit });
  } catch (thrown) {
    warnOfFailedDeletion(thrown, folder.directory, warn);
  }
}

/** Keeps one folder within its age and size. It deletes only files with our name and our mark. */
export class Retention {
  readonly #folder: RecordingFolder;
  readonly #limits: RetentionOptions;
  readonly #observer: DeletionObserver;
  readonly #sweeps = new SerialQueue();

  constructor(folder: RecordingFolder, limits: RetentionOptions, observer: DeletionObserver) {
    this.#folder = folder;
    this.#limits = limits;
    this.#observer = observer;
  }

  get hasLimit(): boolean {
    return (this.#limits.maxAgeMs ?? this.#limits.maxBytes) !== undefined;
  }

  get idle(): Promise<unknown> {
    return this.#sweeps.idle;
  }

  /** Lists the folder, and deletes what is due. It never rejects. */
  sweep(): Promise<void> {
    return this.#sweeps.run(() =>
      this.#sweep().catch((thrown: unknown) => {
        if (this.hasLimit)
          warnOfFailedDeletion(thrown, this.#folder.directory, this.#observer.warn);
      }),
    );
  }

  async #sweep(): Promise<void> {
    const { maxAgeMs = Infinity, maxBytes = Infinity } = this.#limits;
    const listed = await this.#folder.list();
    if (!this.hasLimit) return;
    const files: ListedRecording[] = [];
    for (const file of listed) if (await this.#folder.isOurs(file)) files.push(file);
    let bytes = files.reduce((sum, file) => sum + file.bytes, 0);
    for (const file of files) {
      const isOld = Date.now() - file.modifiedMs > maxAgeMs;
      const isTooMuch = bytes > maxBytes && file !== files.at(-1);
      if (!(isOld || isTooMuch) || file.path === this.#folder.openFile) continue;
      await deleteRecording(this.#folder, file, isOld ? 'maxAgeMs' : 'maxBytes', this.#observer);
      // One that somebody else has deleted meanwhile has made room too.
      bytes -= file.bytes;
    }
  }
}
