import type { Element } from '../../core/element.js';
import { RecordingFolder } from './folder.js';
import { FREE_SPACE_CHECK_MS, FreeSpace } from './free-space.js';
import { Retention, SWEEP_MS, type DeletedRecording, type RetentionOptions } from './retention.js';

/** Keeps the folder of one recorder within all of its limits, for as long as that recorder lives. */
export class FolderKeeper {
  readonly #folder: RecordingFolder;
  readonly #retention: Retention | undefined;
  readonly #freeSpace: FreeSpace | undefined;

  constructor(
    directory: string,
    limits: RetentionOptions,
    owner: Pick<Element, 'warn' | 'repeat' | 'clock'>,
    deleted: (recording: DeletedRecording) => void,
  ) {
    const folder = (this.#folder = new RecordingFolder(directory));
    const observer = { warn: owner.warn.bind(owner), deleted };
    const retention = new Retention(folder, limits, observer);
    if (retention.hasLimit) {
      this.#retention = retention;
      owner.repeat(SWEEP_MS, () => void retention.sweep());
    }
    const { minFreeBytes } = limits;
    if (minFreeBytes === undefined) return;
    this.#freeSpace = new FreeSpace({
      directory,
      minFreeBytes,
      folders: () => [{ folder, observer }],
      clock: owner.clock,
      warn: observer.warn,
    });
    owner.repeat(FREE_SPACE_CHECK_MS, () => void this.#freeSpace?.check());
  }

  get idle(): Promise<unknown> {
    return Promise.all([this.#retention?.idle, this.#freeSpace?.checking]);
  }

  /** Spares the file that is being written. */
  setOpenFile(path: string | undefined): void {
    this.#folder.openFile = path;
  }

  /** It never rejects. */
  async sweep(): Promise<void> {
    await this.#retention?.sweep();
    await this.#freeSpace?.check();
  }
}
